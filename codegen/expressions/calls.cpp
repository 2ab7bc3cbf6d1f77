#include "codegen/expressions/calls.h"

#include <algorithm>
#include <limits>

#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

using Arguments = std::span<const SqlValue>;

// Integers up to this size, and powers of ten up to this exponent, are exact as doubles. Dividing one by
// the other then rounds just once.
constexpr int64_t largest_exact_double = int64_t{1} << 53;
constexpr unsigned largest_exact_power_of_ten = 22;

// The result is made in its place. A copy would wait for the narrow stores that have just written it.
void call_function(const ScalarFunction& function, const Cell* arguments, Cell* result, Arena& arena) {
  new (result) Cell(function.call(arguments, arena));
}

void call_through_memo(CallMemo& memo, const Cell* arguments, Cell* result, Arena& arena) {
  new (result) Cell(memo.call(arguments, arena));
}

void report_overflow(const ScalarFunction& function, int64_t a, int64_t b, Arena& arena) {
  const Cell arguments[] = {Cell::of_integer(a), Cell::of_integer(b)};
  function.call(arguments, arena);
  throw Error(sqlstate::numeric_out_of_range, function.result_type.name() + " out of range");
}

// Bounds that may exceed 64 bits.
struct Bounds {
  Int128 min, max;

  bool within(IntegerRange range) const { return min >= range.min && max <= range.max; }
  IntegerRange clamped_to(IntegerRange range) const {
    const auto clamp = [&](Int128 n) {
      return static_cast<int64_t>(std::clamp<Int128>(n, range.min, range.max));
    };
    return {clamp(min), clamp(max)};
  }
};

Bounds bounds_of(Intrinsic operation, IntegerRange a, IntegerRange b) {
  if (operation == Intrinsic::add) return {Int128{a.min} + b.min, Int128{a.max} + b.max};
  if (operation == Intrinsic::subtract) return {Int128{a.min} - b.max, Int128{a.max} - b.min};
  const auto corners = {Int128{a.min} * b.min, Int128{a.min} * b.max, Int128{a.max} * b.min,
                        Int128{a.max} * b.max};
  return {std::min(corners), std::max(corners)};
}

class CallWriter {
 public:
  CallWriter(Frame& frame, const ScalarFunctionPtr& function, Arguments arguments,
             std::optional<size_t> remembered)
      : frame_(frame),
        code_(frame.code()),
        function_(function),
        type_(function->result_type),
        arguments_(arguments),
        remembered_(remembered) {
    for (const SqlValue& argument : arguments) null_ = either_null(null_, argument.null);
  }

  SqlValue write() {
    const std::optional<SqlValue> inlined = write_inline();
    return inlined ? *inlined : write_call();
  }

 private:
  std::optional<SqlValue> write_inline() {
    const Intrinsic intrinsic = function_->intrinsic;
    if (intrinsic == Intrinsic::none) return {};
    if (intrinsic == Intrinsic::cast) return cast(arguments_[0]);
    if (intrinsic == Intrinsic::byte_count)
      return SqlValue::integer(type_, arguments_[0].first & String::max_size, {0, String::max_size}, null_);
    if (!type_.is_number()) return {};
    if (type_.is_float()) return float_arithmetic(intrinsic);
    if (!std::ranges::all_of(arguments_, [](const SqlValue& value) { return value.range.has_value(); }))
      return {};
    switch (intrinsic) {
      case Intrinsic::negate: return arithmetic(Intrinsic::subtract, number(0), arguments_[0]);
      case Intrinsic::divide:
      case Intrinsic::modulo: return division(intrinsic, arguments_[0], arguments_[1]);
      case Intrinsic::add:
      case Intrinsic::subtract:
      case Intrinsic::multiply: return arithmetic(intrinsic, arguments_[0], arguments_[1]);
      case Intrinsic::none:
      case Intrinsic::byte_count:
      case Intrinsic::cast: break;
    }
    return {};
  }

  SqlValue write_call() {
    if (!function_->strict || !null_.exists()) return call_now();
    SqlVariable result(code_, type_, function_->name);
    code_.if_then(
        null_, "null_argument", [&] { result.set(null_value(code_, type_)); },
        [&] { result.set(call_now()); });
    return result.get();
  }

  SqlValue call_now() {
    if (type_.has_bytes_elsewhere() || std::ranges::any_of(arguments_, &SqlValue::is_string))
      frame_.note_text_call();
    const IrValue cells = as_cells(frame_, arguments_);
    const IrValue place = frame_.result_cell();
    if (remembered_) {
      const IrValue memo =
          frame_.slot("memo." + function_->name,
                      [function = function_, argument = *remembered_](FrameState& state, Worker&) {
                        return &state.add_memo(*function, argument);
                      });
      code_.call("call_through_memo", call_through_memo, memo, cells, place, frame_.arena());
    } else {
      code_.call("call_function", call_function, function_address(), cells, place, frame_.arena());
    }
    SqlValue result = load_cell({type_, function_->may_return_null}, place);
    result.in_arena = result.is_string();
    return result.named(function_->name);
  }

  IrValue function_address() { return frame_.address_of("function." + function_->name, function_); }
  SqlValue number(int64_t value) { return SqlValue::integer(type_, code_.i64(value), {value, value}); }
  IrValue unless_null(IrValue condition) { return null_.exists() ? condition & !null_ : condition; }

  // `usual`, but the function's own result where `special` holds.
  IrValue unless_special(IrValue usual, IrValue special) {
    const Variable result(usual, "result");
    code_.if_rarely(unless_null(special), "special_case", [&] { result.set(call_now().first); });
    return result.get();
  }

  // Only what the operands' bounds leave possible is checked.
  std::optional<SqlValue> arithmetic(Intrinsic operation, const SqlValue& a, const SqlValue& b) {
    const Bounds bounds = bounds_of(operation, *a.range, *b.range);
    const IntegerRange allowed = range_of(type_);
    const IntegerRange machine = range_of(TypeId::bigint);
    if (!type_.fits_int64() && !bounds.within(machine)) return {};

    CheckedResult result{{}, code_.boolean(false)};
    if (bounds.within(machine)) {
      result.value = operation == Intrinsic::add                              ? a.first + b.first
                     : operation == Intrinsic::subtract                       ? a.first - b.first
                     : b.range == IntegerRange{1, 1} && b.first.is_constant() ? a.first
                                                                              : a.first * b.first;
    } else {
      result = operation == Intrinsic::add        ? checked_add(a.first, b.first)
               : operation == Intrinsic::subtract ? checked_subtract(a.first, b.first)
                                                  : checked_multiply(a.first, b.first);
    }
    if (!bounds.within(allowed)) {
      IrValue failed = result.overflowed;
      if (allowed != machine)
        failed = failed | !unsigned_less(result.value - allowed.min, allowed.max - allowed.min + 1);
      code_.if_rarely(unless_null(failed), "overflow", [&] {
        code_.call("report_overflow", report_overflow, function_address(), arguments_.front().first,
                   arguments_.back().first, frame_.arena());
        code_.unreachable();
      });
    }
    return SqlValue::integer(type_, result.value, bounds.clamped_to(allowed), null_);
  }

  std::optional<SqlValue> division(Intrinsic operation, const SqlValue& a, const SqlValue& b) {
    if (!type_.is_integer()) return {};
    const auto divide = [&](IrValue divisor) {
      return operation == Intrinsic::divide ? a.first / divisor : a.first % divisor;
    };
    const Int128 dividend_size = std::max(-Int128{a.range->min}, Int128{a.range->max});
    const Int128 divisor_size = std::max(-Int128{b.range->min}, Int128{b.range->max});
    const Int128 size = operation == Intrinsic::modulo ? std::min(dividend_size, divisor_size)
                                                       : dividend_size / std::max<int64_t>(b.range->min, 1);
    const bool may_be_negative = a.range->min < 0 || (operation == Intrinsic::divide && b.range->min < 0);
    const IntegerRange range = Bounds{may_be_negative ? -size : 0, size}.clamped_to(range_of(type_));
    if (b.range->min > 0 && !b.null.exists()) return SqlValue::integer(type_, divide(b.first), range, null_);

    // The processor traps on a divisor of 0, and can on one of -1.
    const IrValue special = unsigned_less(b.first + 1, 2);
    const IrValue usual = divide(select(special, code_.i64(1), b.first));
    return SqlValue::integer(type_, unless_special(usual, special), range, null_);
  }

  std::optional<SqlValue> float_arithmetic(Intrinsic operation) {
    const IrValue a = arguments_.front().first;
    const IrValue b = arguments_.back().first;
    IrValue result;
    switch (operation) {
      case Intrinsic::negate: return SqlValue{type_, a * -1, {}, null_};
      case Intrinsic::add: result = a + b; break;
      case Intrinsic::subtract: result = a - b; break;
      case Intrinsic::multiply: result = a * b; break;
      case Intrinsic::divide: result = a / b; break;
      case Intrinsic::none:
      case Intrinsic::byte_count:
      case Intrinsic::modulo:
      case Intrinsic::cast: return {};
    }
    // Overflow, underflow and division by zero are errors, so infinity, NaN and a new zero need a closer
    // look.
    IrValue special = (result - result) != 0;
    if (operation == Intrinsic::multiply || operation == Intrinsic::divide) {
      special = special | ((result == 0) & (a != 0) & (b != 0));
    }
    return SqlValue{type_, unless_special(result, special), {}, null_};
  }

  std::optional<SqlValue> cast(const SqlValue& from) {
    const bool is_text = from.type.id == TypeId::text || from.type.id == TypeId::json;
    if ((is_text && type_ == TypeId::text) || (from.type.id == TypeId::uuid && type_ == TypeId::bytea)) {
      SqlValue same = from;
      same.type = type_;
      return same;
    }
    if (from.type.id == TypeId::real && type_.id == TypeId::double_precision) {
      return SqlValue{type_, from.first.to(IrType::f64), {}, null_};
    }
    if (!from.type.is_number() || !from.range) return {};
    if (type_.id == TypeId::double_precision) return cast_to_double(from);
    if (!type_.is_number() || type_.is_float() || type_.scale < from.type.scale) return {};
    const unsigned more_digits = type_.scale - from.type.scale;
    if (more_digits > max_int64_precision) return {};
    return arithmetic(Intrinsic::multiply, from, number(static_cast<int64_t>(power_of_ten(more_digits))));
  }

  std::optional<SqlValue> cast_to_double(const SqlValue& from) {
    if (from.type.scale > largest_exact_power_of_ten) return {};
    IrValue result = from.first.to(IrType::f64);
    if (from.type.scale > 0) {
      result = result / code_.constant_float(IrType::f64, static_cast<double>(power_of_ten(from.type.scale)));
      if (from.range->min < -largest_exact_double || from.range->max > largest_exact_double) {
        result = unless_special(result,
                                !unsigned_less(from.first + largest_exact_double, 2 * largest_exact_double));
      }
    }
    return SqlValue{type_, result, {}, null_};
  }

  Frame& frame_;
  Builder& code_;
  const ScalarFunctionPtr& function_;
  Type type_;
  Arguments arguments_;
  std::optional<size_t> remembered_;
  IrValue null_;  // Whether any argument is NULL.
};

}  // namespace

SqlValue apply_function(Frame& frame, const ScalarFunctionPtr& function, Arguments arguments,
                        std::optional<size_t> remembered) {
  return CallWriter(frame, function, arguments, remembered).write();
}

IrValue as_cells(Frame& frame, Arguments values) {
  const IrValue cells = frame.cells(std::max<size_t>(values.size(), 1));
  for (size_t i = 0; i < values.size(); ++i)
    store_cell(values[i], cells.at(static_cast<int64_t>(i * sizeof(Cell))));
  return cells;
}

}  // namespace tenon::engine

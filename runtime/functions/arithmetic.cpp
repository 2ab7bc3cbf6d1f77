// The operators on numbers.
#include <algorithm>
#include <charconv>
#include <cmath>
#include <string>

#include "runtime/functions/definition.h"
#include "runtime/types/decimal.h"

namespace tenon::engine {
namespace {

using enum TypeId;

Cell exact_result(Intrinsic operation, Type type, Int128 a, Int128 b) {
  Int128 result = 0;
  bool overflowed = false;
  switch (operation) {
    case Intrinsic::add: overflowed = __builtin_add_overflow(a, b, &result); break;
    case Intrinsic::subtract: overflowed = __builtin_sub_overflow(a, b, &result); break;
    case Intrinsic::multiply: overflowed = __builtin_mul_overflow(a, b, &result); break;
    case Intrinsic::negate: result = -a; break;
    case Intrinsic::none:
    case Intrinsic::byte_count:
    case Intrinsic::cast: throw Error(sqlstate::internal_error, "the operation is no arithmetic");
    case Intrinsic::divide:
    case Intrinsic::modulo:
      if (b == 0) throw_division_by_zero();
      result = operation == Intrinsic::divide ? a / b : a % b;
  }
  if (overflowed) throw_out_of_range(type);
  return checked_number(type, result);
}

template <class Float>
Float float_result(Intrinsic operation, Float a, Float b) {
  Float result = 0;
  switch (operation) {
    case Intrinsic::add: result = a + b; break;
    case Intrinsic::subtract: result = a - b; break;
    case Intrinsic::multiply: result = a * b; break;
    case Intrinsic::negate: return -a;
    case Intrinsic::none:
    case Intrinsic::byte_count:
    case Intrinsic::cast: throw Error(sqlstate::internal_error, "the operation is no arithmetic");
    case Intrinsic::divide:
    case Intrinsic::modulo:
      if (b == 0 && !std::isnan(a)) throw_division_by_zero();
      if (operation == Intrinsic::modulo) return std::fmod(a, b);
      result = a / b;
  }
  if (!std::isfinite(a) || !std::isfinite(b)) return result;
  if (std::isinf(result)) throw_float_overflow();
  if (result == 0 && a != 0 && b != 0 && operation >= Intrinsic::multiply) {
    throw Error(sqlstate::numeric_out_of_range, "value out of range: underflow");
  }
  return result;
}

std::shared_ptr<ScalarFunction> make_arithmetic(Intrinsic operation, std::vector<Type> operands,
                                                Type result) {
  const size_t last = operands.size() - 1;
  const auto body = [operation, result, last, a = operands[0].physical(), b = operands[last].physical()](
                        const Cell* cells, Arena&) {
    if (result.id == real)
      return Cell::of(float_result(operation, cells[0].as<float>(), cells[last].as<float>()));
    if (result.is_float())
      return Cell::of(float_result(operation, cells[0].as<double>(), cells[last].as<double>()));
    return exact_result(operation, result, cells[0].integer(a), cells[last].integer(b));
  };
  // A numeric result has room for any operands, unless it has reached the greatest precision.
  const bool has_room =
      result.id == numeric && result.precision < max_numeric_precision && operation != Intrinsic::modulo;
  auto function = make_function(result, body, has_room ? Failure::never : Failure::possible);
  function->argument_types = std::move(operands);
  function->intrinsic = operation;
  return function;
}

// Decimal fractions are not exact as floats, and 0.3 / 0.1 would fall short of 3. Whole numbers of the finer
// unit are.
std::shared_ptr<ScalarFunction> make_decimal_quotient(Type a, Type b) {
  return make_function(double_precision, [a, b](const Cell* cells, Arena&) {
    const auto in_finer_unit = [&](const Cell& cell, Type type) {
      const int shift = std::max(a.scale, b.scale) - type.scale;
      return numeric_to_double(cell.integer(type.physical()), 0) * static_cast<double>(powers_of_ten[shift]);
    };
    return Cell::of(float_result(Intrinsic::divide, in_finer_unit(cells[0], a), in_finer_unit(cells[1], b)));
  });
}

// The float nearest to the exact product, so that 1.1 * 1.1 * 1.1 shows as 1.331.
std::shared_ptr<ScalarFunction> make_float_product(Type a, Type b) {
  const auto body = [a, b](const Cell* cells, Arena&) {
    const std::string digits = (Decimal::of(a, cells[0]) * Decimal::of(b, cells[1])).text();
    double product = 0;
    std::from_chars(digits.data(), digits.data() + digits.size(), product);
    return Cell::of(product);
  };
  return make_function(double_precision, body, Failure::never);
}

// Of a numeric that is declared without a precision.
constexpr int plain_decimals = 10;

// The decimals of three plain numerics would leave an exact product only eight digits before the point.
std::shared_ptr<ScalarFunction> make_product(Type a, Type b) {
  const bool has_three_plain_factors = std::min(a.precision, b.precision) == max_numeric_precision &&
                                       std::min(a.scale, b.scale) >= plain_decimals &&
                                       std::max(a.scale, b.scale) >= 2 * plain_decimals;
  if (has_three_plain_factors) return make_float_product(a, b);
  return make_arithmetic(Intrinsic::multiply, {a, b},
                         numeric_with(whole_digits(a) + whole_digits(b), a.scale + b.scale));
}

// Only zero fails as a divisor of integers, and -1 where it negates the least of them.
bool is_safe_division(Intrinsic operation, const Value* divisor) {
  if (operation != Intrinsic::divide && operation != Intrinsic::modulo) return false;
  if (divisor == nullptr || !divisor->type().is_integer()) return false;
  const Int128 value = divisor->cell().integer(divisor->type().physical());
  return value != 0 && (value != -1 || operation == Intrinsic::modulo);
}

std::shared_ptr<ScalarFunction> make_binary(Intrinsic operation, const CallSite& site) {
  const Type a = site.types[0];
  const Type b = site.types[1];
  Type type = *common_type(a, b);
  const auto is_real = [](const Argument& argument) {
    return argument.type.id == real || argument.type.id == unknown;
  };
  if (type.id == real && !(is_real(site.arguments[0]) && is_real(site.arguments[1]))) type = double_precision;
  if (type.id == numeric) {
    if (operation == Intrinsic::divide && type.scale > 0) return make_decimal_quotient(a, b);
    const bool is_product = operation == Intrinsic::multiply;
    if (operation == Intrinsic::divide ||
        (is_product && a.scale + b.scale > static_cast<int>(max_numeric_precision))) {
      type = double_precision;
    } else if (is_product) {
      return make_product(a, b);
    } else if (operation != Intrinsic::modulo) {
      type = numeric_with(whole_digits(type) + 1, type.scale);
    }
  }
  auto function = make_arithmetic(operation, {type, type}, type);
  if (type.is_integer() && is_safe_division(operation, site.constant(1))) function->may_fail = false;
  return function;
}

constexpr TypeId number_types[] = {smallint, integer, bigint, numeric, real, double_precision};

std::vector<Overload> binary(Intrinsic operation) {
  std::vector<Overload> overloads;
  for (const TypeId type : number_types) {
    overloads.push_back(
        {{type, type}, type, [=](const CallSite& site) { return make_binary(operation, site); }});
  }
  return overloads;
}

template <class Make>
std::vector<Overload> unary(Make make) {
  std::vector<Overload> overloads;
  for (const TypeId type : number_types) {
    overloads.push_back({{type}, type, [=](const CallSite& site) { return make(site.types[0]); }});
  }
  return overloads;
}

std::shared_ptr<ScalarFunction> make_abs(Type type) {
  return make_function(
      type,
      [type](const Cell* a, Arena&) {
        if (type.id == real) return Cell::of(std::abs(a->as<float>()));
        if (type.is_float()) return Cell::of(std::abs(a->as<double>()));
        return checked_number(type, static_cast<Int128>(magnitude(a->integer(type.physical()))));
      },
      type.is_integer() ? Failure::possible : Failure::never);
}

using BitOperation = int64_t (*)(int64_t, int64_t, unsigned bits);

// The result is cut to the width of the first operand.
Overload on_bits(std::vector<TypeId> operands, BitOperation body) {
  const Type first = operands.front(), last = operands.back();
  const auto call = [=, arity = operands.size()](const Cell* a, Arena&) {
    return Cell::of(body(static_cast<int64_t>(a[0].integer(first.physical())),
                         static_cast<int64_t>(a[arity - 1].integer(last.physical())),
                         first.id == bigint ? 64 : 32));
  };
  return {std::move(operands), first.id,
          [=](const CallSite&) { return make_function(first, call, Failure::never); }};
}

std::vector<Overload> bitwise(size_t arity, BitOperation body) {
  return {on_bits(std::vector(arity, smallint), body), on_bits(std::vector(arity, integer), body),
          on_bits(std::vector(arity, bigint), body)};
}

std::vector<Overload> shifting(BitOperation body) {
  std::vector<Overload> overloads = bitwise(2, body);
  overloads.push_back(on_bits({smallint, integer}, body));
  return overloads;
}

// The binder gives all arguments one type.
std::vector<Overload> choosing(int sign) {
  const auto make = [sign](const CallSite& site) {
    auto function = make_function(
        site.types[0],
        [sign, count = site.types.size(), physical = site.types[0].physical()](const Cell* a, Arena&) {
          Cell best;
          for (const Cell& cell : std::span(a, count)) {
            if (!cell.is_null && (best.is_null || int64_t{compare(physical, cell, best)} * sign > 0))
              best = cell;
          }
          return best;
        },
        Failure::never);
    function->strict = false;
    function->may_return_null = true;
    return function;
  };
  return {{{any_type}, any_type, make, true}};
}

std::vector<Overload> counting_nulls(bool wanted) {
  const auto make = [wanted](const CallSite& site) {
    const auto body = [wanted, count = site.types.size()](const Cell* a, Arena&) {
      return Cell::of(static_cast<int32_t>(std::ranges::count(std::span(a, count), wanted, &Cell::is_null)));
    };
    auto function = make_function(integer, body, Failure::never);
    function->strict = false;
    return function;
  };
  return {{{any_type}, integer, make, true}};
}

}  // namespace

void add_arithmetic(FunctionList& list) {
  list.section = "Arithmetic";
  list.add("+", "Sum. Overflow is an error, here and below.", binary(Intrinsic::add));
  list.add("-", "Difference.", binary(Intrinsic::subtract));
  list.add("*", "Product.", binary(Intrinsic::multiply));
  list.add("/", "Quotient. Integers truncate, and numerics give double precision.",
           binary(Intrinsic::divide));
  list.add("% mod", "Remainder, with the sign of the dividend.", binary(Intrinsic::modulo));
  list.add("-", "Negation.",
           unary([](Type type) { return make_arithmetic(Intrinsic::negate, {type}, type); }));
  list.add("+", "The number itself.", unary([](Type type) {
             return make_function(type, [](const Cell* a, Arena&) { return *a; }, Failure::never);
           }));
  list.add("abs @", "Absolute value.", unary(make_abs));
  list.add("greatest", "The greatest argument that is not NULL.", choosing(1));
  list.add("least", "The least argument that is not NULL.", choosing(-1));
  list.add("num_nulls", "How many arguments are NULL.", counting_nulls(true));
  list.add("num_nonnulls", "How many are not.", counting_nulls(false));
  list.add("&", "Bitwise AND.", bitwise(2, [](int64_t a, int64_t b, unsigned) { return a & b; }));
  list.add("|", "Bitwise OR.", bitwise(2, [](int64_t a, int64_t b, unsigned) { return a | b; }));
  list.add("# xor", "Bitwise exclusive OR.",
           bitwise(2, [](int64_t a, int64_t b, unsigned) { return a ^ b; }));
  list.add("~", "Bitwise NOT.", bitwise(1, [](int64_t a, int64_t, unsigned) { return ~a; }));
  list.add("<<", "Shifts left.",
           shifting([](int64_t a, int64_t b, unsigned bits) { return a << (b & (bits - 1)); }));
  list.add(">>", "Shifts right.",
           shifting([](int64_t a, int64_t b, unsigned bits) { return a >> (b & (bits - 1)); }));
}

void add_row_counts(FunctionList& list) {
  list.section = {};
  list.add("row_count", "The value of the LIMIT or OFFSET that the text names.",
           {overload(
               {bigint, text}, bigint, +[](int64_t count, Text clause) {
                 if (count >= 0) return count;
                 throw Error(clause == "LIMIT" ? sqlstate::invalid_limit : sqlstate::invalid_offset,
                             std::string(clause) + " must not be negative");
               })});
}

}  // namespace tenon::engine

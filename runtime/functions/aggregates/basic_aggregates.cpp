// Counts, sums and extremes.
#include <algorithm>
#include <cmath>

#include "runtime/functions/aggregates/typed_aggregate.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

using enum TypeId;

struct Count {
  using State = int64_t;
  void update(State& count, const Cell* a, Arena&) const { count += counts(a) ? 1 : 0; }
  void combine(State& count, State other, Arena&) const { count += other; }
  Cell finalize(State count, Arena&) const { return Cell::of(count); }
  bool (*counts)(const Cell*);
};

AggregateOverload counting(std::vector<TypeId> parameters, bool (*counts)(const Cell*), InlineState state) {
  return {std::move(parameters), bigint, [=](const CallSite&) {
            auto function = make_aggregate(bigint, Count{counts}, state);
            function->may_return_null = false;
            return function;
          }};
}

enum class Total : uint8_t { sum, average };

struct NarrowTotal {
  using State = NarrowSum;
  void update(State& s, const Cell* a, Arena& arena) const {
    if (!a->is_null) combine(s, {a->as<int32_t>(), 1}, arena);
  }
  void combine(State& s, const State& other, Arena&) const {
    if (__builtin_add_overflow(s.sum, other.sum, &s.sum)) throw_out_of_range(bigint);
    s.count += other.count;
  }
  Cell finalize(const State& s, Arena&) const {
    if (s.count == 0) return {};
    return total == Total::sum ? Cell::of(s.sum)
                               : Cell::of(static_cast<double>(s.sum) / static_cast<double>(s.count));
  }
  Total total;
};

struct WideTotal {
  using State = WideSum;
  static Int128 sum_of(const State& s) { return Int128{s.high} << 64 | s.low; }
  void add(State& s, Int128 value, int64_t count) const {
    Int128 sum = 0;
    if (__builtin_add_overflow(sum_of(s), value, &sum)) throw_out_of_range(sum_type());
    s = {static_cast<uint64_t>(sum), static_cast<int64_t>(sum >> 64), s.count + count};
  }
  void update(State& s, const Cell* a, Arena&) const {
    if (!a->is_null) add(s, a->integer(type.physical()), 1);
  }
  void combine(State& s, const State& other, Arena&) const { add(s, sum_of(other), other.count); }
  Cell finalize(const State& s, Arena&) const {
    if (s.count == 0) return {};
    if (total == Total::sum) return checked_number(sum_type(), sum_of(s));
    const long double divisor = static_cast<long double>(powers_of_ten[type.scale]) * s.count;
    return Cell::of(static_cast<double>(static_cast<long double>(sum_of(s)) / divisor));
  }
  Type sum_type() const { return Type::numeric(max_numeric_precision, type.scale); }
  Type type;
  Total total;
};

struct FloatTotal {
  using State = FloatSum;
  void update(State& s, const Cell* a, Arena& arena) const {
    if (!a->is_null) combine(s, {a->as<double>(), 1}, arena);
  }
  void combine(State& s, const State& other, Arena&) const {
    const double sum = s.sum + other.sum;
    if (std::isinf(sum) && std::isfinite(s.sum) && std::isfinite(other.sum)) throw_float_overflow();
    s = {sum, s.count + other.count};
  }
  Cell finalize(const State& s, Arena&) const {
    if (s.count == 0) return {};
    if (result.id != real)
      return Cell::of(total == Total::sum ? s.sum : s.sum / static_cast<double>(s.count));
    const auto narrow = static_cast<float>(s.sum);
    if (std::isinf(narrow) && std::isfinite(s.sum)) throw_float_overflow();
    return Cell::of(narrow);
  }
  Type result;
  Total total;
};

struct IntervalTotal {
  struct State {
    Interval sum;
    int64_t count;
  };
  void update(State& s, const Cell* a, Arena& arena) const {
    if (!a->is_null) combine(s, {a->as<Interval>(), 1}, arena);
  }
  void combine(State& s, const State& other, Arena&) const {
    s = {checked_interval(Int128{s.sum.months} + other.sum.months, Int128{s.sum.days} + other.sum.days,
                          Int128{s.sum.microseconds} + other.sum.microseconds),
         s.count + other.count};
  }
  Cell finalize(const State& s, Arena& arena) const {
    if (s.count == 0) return {};
    const Cell operands[] = {Cell::of(s.sum), Cell::of(static_cast<double>(s.count))};
    return total == Total::sum ? operands[0] : divide->call(operands, arena);
  }
  Total total;
  ScalarFunctionPtr divide;
};

std::shared_ptr<AggregateFunction> make_total(const CallSite& site, Total total) {
  Type type = site.types[0];
  const auto result = [&](Type sum) { return total == Total::sum ? sum : double_precision; };
  std::shared_ptr<AggregateFunction> function;
  if (type.id == interval) {
    const Argument operands[] = {{interval}, {double_precision}};
    function = make_aggregate(type, IntervalTotal{total, resolve_function("/", operands, site.environment)});
  } else if (type.is_float()) {
    function = make_aggregate(result(type), FloatTotal{result(type), total}, InlineState::float_sum);
    type = double_precision;
  } else if (type.id == smallint || type.id == integer || type.id == boolean) {
    function = make_aggregate(result(bigint), NarrowTotal{total}, InlineState::narrow_sum);
    type = integer;
  } else {
    const WideTotal logic{type, total};
    function = make_aggregate(result(logic.sum_type()), logic, InlineState::wide_sum);
  }
  function->argument_types = {type};
  return function;
}

std::vector<AggregateOverload> totals(Total total) {
  std::vector<AggregateOverload> overloads;
  for (const TypeId type : {smallint, integer, bigint, numeric, real, double_precision, interval, boolean}) {
    overloads.push_back({{type}, type, [=](const CallSite& site) { return make_total(site, total); }});
  }
  return overloads;
}

// Keeps the value that compares as `sign` with all others; with a sign of 0, the first.
struct Extremum {
  using State = Extreme;
  Cell get(const State& s) const {
    Cell cell;
    cell.is_null = !s.has_value;
    std::memcpy(cell.bytes, s.value, type.width());
    return cell;
  }
  void update(State& s, const Cell* a, Arena&) const {
    if (a->is_null || (s.has_value && compare(type.physical(), *a, get(s)) * sign <= 0)) return;
    s.has_value = true;
    std::memcpy(s.value, a->bytes, type.width());
  }
  void combine(State& s, const State& other, Arena& arena) const {
    const Cell cell = get(other);
    update(s, &cell, arena);
  }
  Cell finalize(const State& s, Arena&) const { return get(s); }
  Type type;
  int64_t sign;
};

// The same for values with bytes elsewhere.
struct TextExtremum {
  struct State {
    bool has_value;
    HeldCell best;
  };
  void update(State& s, const Cell* a, Arena& arena) const {
    if (a->is_null || (s.has_value && compare(type.physical(), *a, s.best.cell) * sign <= 0)) return;
    s.has_value = true;
    s.best.hold(type, *a, arena);
  }
  void combine(State& s, const State& other, Arena& arena) const {
    if (other.has_value) update(s, &other.best.cell, arena);
  }
  Cell finalize(const State& s, Arena&) const { return s.has_value ? s.best.cell : Cell{}; }
  void append_referenced(const State& s, std::vector<std::byte>& out) const {
    append_referenced_cell(type, s.best.cell, out);
  }
  std::byte* relink(State& s, std::byte* referenced) const { return s.best.relink(type, referenced); }

  Type type;
  int64_t sign;
};

std::shared_ptr<AggregateFunction> make_extremum(Type type, int sign) {
  if (type.has_bytes_elsewhere()) {
    auto function = make_aggregate(type, TextExtremum{type, sign});
    function->state_has_pointers = true;
    return function;
  }
  auto function = make_aggregate(type, Extremum{type, sign},
                                 sign < 0   ? InlineState::minimum
                                 : sign > 0 ? InlineState::maximum
                                            : InlineState::none);
  function->state_size = offsetof(Extreme, value) + std::max<size_t>(type.width(), 8);
  return function;
}

std::vector<AggregateOverload> extremum(TypeId parameter, int sign) {
  return {{{parameter}, parameter, [=](const CallSite& site) { return make_extremum(site.types[0], sign); }}};
}

struct ArgumentOfExtremum {
  struct State {
    bool has_value;
    HeldCell argument, key;
  };
  void update(State& s, const Cell* a, Arena& arena) const {
    if (a[0].is_null || a[1].is_null ||
        (s.has_value && compare(key.physical(), a[1], s.key.cell) * sign <= 0))
      return;
    s.has_value = true;
    s.argument.hold(argument, a[0], arena);
    s.key.hold(key, a[1], arena);
  }
  void combine(State& s, const State& other, Arena& arena) const {
    const Cell cells[] = {other.argument.cell, other.key.cell};
    if (other.has_value) update(s, cells, arena);
  }
  Cell finalize(const State& s, Arena&) const { return s.has_value ? s.argument.cell : Cell{}; }
  void append_referenced(const State& s, std::vector<std::byte>& out) const {
    append_referenced_cell(argument, s.argument.cell, out);
    append_referenced_cell(key, s.key.cell, out);
  }
  std::byte* relink(State& s, std::byte* referenced) const {
    return s.key.relink(key, s.argument.relink(argument, referenced));
  }
  Type argument, key;
  int64_t sign;
};

std::vector<AggregateOverload> argument_of_extremum(int sign) {
  return {{{any_type, any_type}, any_type, [=](const CallSite& site) {
             auto function =
                 make_aggregate(site.types[0], ArgumentOfExtremum{site.types[0], site.types[1], sign});
             function->state_has_pointers =
                 site.types[0].has_bytes_elsewhere() || site.types[1].has_bytes_elsewhere();
             return function;
           }}};
}

struct Bits {
  struct State {
    bool has_value;
    int64_t bits;
  };
  void update(State& s, const Cell* a, Arena& arena) const {
    combine(s, {!a->is_null, a->as<int64_t>()}, arena);
  }
  void combine(State& s, const State& other, Arena&) const {
    if (other.has_value) s = {true, s.has_value ? operation(s.bits, other.bits) : other.bits};
  }
  Cell finalize(const State& s, Arena&) const { return s.has_value ? Cell::of(s.bits) : Cell{}; }
  int64_t (*operation)(int64_t, int64_t);
};

std::vector<AggregateOverload> bits(int64_t (*operation)(int64_t, int64_t)) {
  const auto make = [=](const CallSite& site) { return make_aggregate(site.types[0], Bits{operation}); };
  return {{{smallint}, smallint, make}, {{integer}, integer, make}, {{bigint}, bigint, make}};
}

}  // namespace

void add_basic_aggregates(AggregateList& list) {
  list.section = "Aggregates";
  list.add("count", "count(*) counts rows, and count(x) those where x is not NULL. All others skip NULL too.",
           {counting(
                {}, [](const Cell*) { return true; }, InlineState::count),
            counting({any_type}, [](const Cell* a) { return !a->is_null; }, InlineState::count)});
  list.add(
      "count_if countif", "The rows where it is true.",
      {counting({boolean}, [](const Cell* a) { return !a->is_null && a->as<bool>(); }, InlineState::none)});
  list.add("sum",
           "A bigint for smaller integers, and a numeric for bigints. True counts as 1, here and in avg.",
           totals(Total::sum));
  list.add("avg mean", "The mean, as double precision or an interval.", totals(Total::average));
  list.add("min", "The least value.", extremum(any_type, -1));
  list.add("max", "The greatest value.", extremum(any_type, 1));
  list.add("any_value", "One of the values; with ORDER BY, the first.", extremum(any_type, 0));
  list.add("arg_min min_by argmin", "The first argument in a row where the second is least.",
           argument_of_extremum(-1));
  list.add("arg_max max_by argmax", "The first argument in a row where the second is greatest.",
           argument_of_extremum(1));
  list.add("bool_and every", "Whether all are true.", extremum(boolean, -1));
  list.add("bool_or", "Whether any is true.", extremum(boolean, 1));
  list.add("bit_and", "Bitwise AND of all.", bits([](int64_t a, int64_t b) { return a & b; }));
  list.add("bit_or", "Bitwise OR of all.", bits([](int64_t a, int64_t b) { return a | b; }));
  list.add("bit_xor", "Bitwise exclusive OR of all.", bits([](int64_t a, int64_t b) { return a ^ b; }));
}

}  // namespace tenon::engine

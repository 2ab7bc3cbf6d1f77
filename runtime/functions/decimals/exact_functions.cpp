// What the binder calls to compare, round and cast a quotient exactly. An operand is a number, or a bytea
// that holds a Decimal, as most results are.
#include <array>
#include <cmath>
#include <cstring>

#include "runtime/functions/aggregates/typed_aggregate.h"
#include "runtime/text/text_form.h"
#include "runtime/types/decimal.h"

namespace tenon::engine {
namespace {

using enum TypeId;
using Operand = const Decimal&;

// A float is within this share of the exact value of a product or quotient, even of thousands of operands.
constexpr double most_float_error = 1e-10;

Type operand_type(const CallSite& site, size_t index) {
  const Type type = site.types[index];
  if (type.id == bytea || (type.is_number() && type.id != real)) return type;
  throw Error(sqlstate::datatype_mismatch, type.name() + " is not an exact number");
}

Cell as_cell(const Decimal& value, Arena& arena) {
  return result_cell(value.bytes(), arena);
}

std::vector<Overload> of_one(TypeId result, std::string (*body)(Operand)) {
  return {{{any_type}, result, [=](const CallSite& site) {
             const Type type = operand_type(site, 0);
             return make_function(
                 result,
                 [=](const Cell* a, Arena& arena) { return result_cell(body(Decimal::of(type, *a)), arena); },
                 type.is_float() ? Failure::possible : Failure::never);
           }}};
}

// An infinite float has no Decimal, so any function of floats may fail.
template <class Result>
std::vector<Overload> of_two(TypeId result, Result (*body)(Operand, Operand),
                             Failure failure = Failure::possible) {
  return {{{any_type, any_type}, result, [=](const CallSite& site) {
             const Type first = operand_type(site, 0), second = operand_type(site, 1);
             const auto call = [=](const Cell* a, Arena& arena) {
               return result_cell(body(Decimal::of(first, a[0]), Decimal::of(second, a[1])), arena);
             };
             return make_function(result, call,
                                  first.is_float() || second.is_float() ? Failure::possible : failure);
           }}};
}

std::vector<Overload> rounding(Decimal::Rounding direction) {
  return {{{any_type, bigint}, bytea, [=](const CallSite& site) {
             return make_function(bytea, [=, type = operand_type(site, 0)](const Cell* a, Arena& arena) {
               const auto scale =
                   static_cast<int>(std::clamp<int64_t>(a[1].as<int64_t>(), INT16_MIN, INT16_MAX));
               return as_cell(Decimal::of(type, a[0]).rounded(scale, direction), arena);
             });
           }}};
}

std::vector<Overload> choosing(int sign) {
  const auto make = [sign](const CallSite& site) {
    auto function = make_function(bytea, [sign, count = site.types.size()](const Cell* a, Arena&) {
      Cell best;
      for (const Cell& cell : std::span(a, count)) {
        if (!cell.is_null &&
            (best.is_null || (Decimal::of(bytea, cell) - Decimal::of(bytea, best)).sign() == sign))
          best = cell;
      }
      return best;
    });
    function->strict = false;
    function->may_return_null = true;
    return function;
  };
  return {{{bytea}, bytea, make, true}};
}

std::shared_ptr<ScalarFunction> make_cast(const CallSite& site) {
  const Type from = operand_type(site, 0), to = site.types[1];
  if (!to.is_number() || to.is_float())
    throw Error(sqlstate::datatype_mismatch, to.name() + " is not an exact number");
  return make_function(to, [=](const Cell* a, Arena&) {
    const std::optional<Int128> stored = Decimal::of(from, *a).stored(to.scale);
    if (!stored) throw_out_of_range(to);
    return checked_number(to, *stored);
  });
}

std::shared_ptr<ScalarFunction> make_float(const CallSite& site) {
  return make_function(double_precision, [type = operand_type(site, 0)](const Cell* a, Arena& arena) {
    return parse_cell(double_precision, Decimal::of(type, *a).text(), arena);
  });
}

std::shared_ptr<ScalarFunction> make_clear_sign(const CallSite& site) {
  const auto body = [count = site.types.size()](const Cell* a, Arena&) {
    double sum = 0, magnitude = a->as<double>();
    for (const Cell& term : std::span(a + 1, count - 1)) {
      sum += term.as<double>();
      magnitude += std::abs(term.as<double>());
    }
    return std::abs(sum) > magnitude * most_float_error ? Cell::of(sum > 0 ? 1 : -1) : Cell{};
  };
  auto function = make_function(integer, body, Failure::never);
  function->may_return_null = true;
  return function;
}

struct ExactSum {
  struct State {
    uint8_t size;  // Zero before the first value.
    std::array<char, 63> bytes;
  };
  void add(State& s, Decimal sum) const {
    if (s.size > 0) sum = sum + Decimal::of_bytes({s.bytes.data(), s.size});
    std::string bytes = sum.bytes();
    // The state holds 146 digits. Beyond those, the last decimals go.
    for (; bytes.size() > s.bytes.size(); bytes = sum.bytes()) {
      if (sum.scale() == 0) throw_out_of_range(double_precision);
      sum = sum.rounded(sum.scale() / 2);
    }
    s.size = static_cast<uint8_t>(bytes.copy(s.bytes.data(), bytes.size()));
  }
  void update(State& s, const Cell* a, Arena&) const {
    if (!a->is_null) add(s, Decimal::of(bytea, *a));
  }
  void combine(State& s, const State& other, Arena&) const {
    if (other.size > 0) add(s, Decimal::of_bytes({other.bytes.data(), other.size}));
  }
  Cell finalize(const State& s, Arena& arena) const {
    return s.size == 0 ? Cell{} : Cell::of(arena.keep(Text(s.bytes.data(), s.size)));
  }
};

}  // namespace

void add_exact_decimals(FunctionList& list) {
  using enum Decimal::Rounding;
  list.section = {};
  list.add("exact", "The number as a Decimal.", of_one(bytea, [](Operand x) { return x.bytes(); }));
  list.add("inexact", "The nearest float.", {{{any_type}, double_precision, make_float}});
  list.add("exact_text", "All its digits.", of_one(text, [](Operand x) { return x.text(); }));
  list.add("exact_key", "Bytes that compare as it does.", of_one(bytea, [](Operand x) { return x.key(); }));
  list.add("exact_cast", "The first in the type of the second.",
           {{{any_type, any_type}, any_type, make_cast}});
  list.add("exact_negate", "Negation.", of_one(bytea, [](Operand x) { return (-x).bytes(); }));
  list.add("exact_abs", "Absolute value.",
           of_one(bytea, [](Operand x) { return (x.sign() < 0 ? -x : x).bytes(); }));
  list.add("exact_add", "Sum.",
           of_two(bytea, +[](Operand x, Operand y) { return (x + y).bytes(); }, Failure::never));
  list.add("exact_subtract", "Difference.",
           of_two(bytea, +[](Operand x, Operand y) { return (x - y).bytes(); }, Failure::never));
  list.add("exact_multiply", "Product.",
           of_two(bytea, +[](Operand x, Operand y) { return (x * y).bytes(); }));
  list.add("exact_divide", "Quotient.", of_two(bytea, +[](Operand x, Operand y) { return (x / y).bytes(); }));
  list.add("exact_average", "The quotient of a sum and its count, which is 0 only if the sum is NULL.",
           of_two(bytea, +[](Operand x, Operand y) { return (x / y).bytes(); }, Failure::never));
  list.add("exact_mod", "Remainder.", of_two(bytea, +[](Operand x, Operand y) { return (x % y).bytes(); }));
  list.add("exact_greatest", "The greatest.", choosing(1));
  list.add("exact_least", "The least.", choosing(-1));
  list.add("exact_round", "Rounds to some digits.", rounding(nearest));
  list.add("exact_trunc", "Rounds toward zero.", rounding(toward_zero));
  list.add("exact_floor", "Rounds down.", rounding(down));
  list.add("exact_ceil exact_ceiling", "Rounds up.", rounding(up));
  list.add("exact_order", "The sign of the difference.",
           of_two(integer, +[](Operand x, Operand y) { return (x - y).sign(); }, Failure::never));
  list.add(
      "clear_sign",
      "The sign of the sum of all but the first, or NULL if the floats' errors could change it. The first "
      "is the size of what has cancelled out in them.",
      {{{double_precision}, integer, make_clear_sign, true}});
  list.add("exact_upper_bound", "A float that no float of a number up to this one's exact value can exceed.",
           {overload(
               {double_precision}, double_precision,
               +[](double x) { return x + std::abs(x) * 4 * most_float_error; }, Failure::never)});
}

void add_exact_sum(AggregateList& list) {
  list.section = {};
  list.add("exact_sum", "The sum of Decimals.",
           {{{bytea}, bytea, [](const CallSite&) { return make_aggregate(bytea, ExactSum{}); }}});
}

}  // namespace tenon::engine

#include "algebra/optimizer/column_filters.h"

#include <algorithm>
#include <cassert>
#include <cmath>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "runtime/functions/value_set.h"
#include "runtime/scan/data_source.h"
#include "runtime/types/calendar.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

// Interpreting a predicate is this much slower than running its compiled code, so it pays only once for each
// entry of a dictionary.
constexpr double min_rows_per_interpreted_value = 32;
// Text with more distinct values may have no dictionary.
constexpr double max_interpreted_values = 2000;

bool is_column(const Expression& expression) {
  return expression.kind == ExpressionKind::column;
}

// If `expression` is a column of integers under widening casts, the factor between the two.
std::optional<Int128> factor_over_column(const Expression& expression) {
  if (is_column(expression)) return expression.type.fits_int64() ? std::optional<Int128>(1) : std::nullopt;
  if (expression.kind != ExpressionKind::call || expression.function->intrinsic != Intrinsic::cast) return {};
  const std::optional<Int128> inner = factor_over_column(*expression.operands[0]);
  const bool is_date_to_timestamp =
      expression.operands[0]->type.id == TypeId::date && expression.type.id == TypeId::timestamp;
  const std::optional<Int128> outer =
      is_date_to_timestamp ? microseconds_per_day : widening_factor(expression);
  return inner && outer ? std::optional(*inner * *outer) : std::nullopt;
}

Int128 integer_of(const Value& value) {
  return value.cell().integer(value.type().physical());
}

IntegerRange clamped(Int128 min, Int128 max) {
  min = std::max<Int128>(min, INT64_MIN);
  max = std::min<Int128>(max, INT64_MAX);
  return min > max ? no_integers : IntegerRange{static_cast<int64_t>(min), static_cast<int64_t>(max)};
}

std::optional<IntegerRange> compared_range(const Expression& predicate) {
  if (is_column(predicate)) return IntegerRange{1, 1};
  if (predicate.kind == ExpressionKind::negation && is_column(*predicate.operands[0]))
    return IntegerRange{0, 0};
  if (predicate.kind == ExpressionKind::conjunction) {
    IntegerRange all = all_integers;
    for (const ExpressionPtr& operand : predicate.operands) {
      const std::optional<IntegerRange> range = compared_range(*operand);
      if (!range) return std::nullopt;
      all = intersection(all, *range);
    }
    return all;
  }
  const auto compared = with_constant(predicate);
  const auto factor = compared ? factor_over_column(compared->operand) : std::nullopt;
  if (!factor) return std::nullopt;
  const Int128 bound = integer_of(compared->constant);
  const Int128 floor = bound / *factor - (bound % *factor < 0 ? 1 : 0);
  const Int128 ceiling = bound / *factor + (bound % *factor > 0 ? 1 : 0);
  switch (compared->comparison) {
    case Comparison::equal:
    case Comparison::not_distinct: return clamped(ceiling, floor);
    case Comparison::less: return clamped(INT64_MIN, ceiling - 1);
    case Comparison::less_equal: return clamped(INT64_MIN, floor);
    case Comparison::greater: return clamped(floor + 1, INT64_MAX);
    case Comparison::greater_equal: return clamped(ceiling, INT64_MAX);
    case Comparison::not_equal:
    case Comparison::distinct: break;
  }
  return std::nullopt;
}

// Adds the integers that pass an IN list, an equality, or an OR of those. False for any other predicate.
bool collect_members(const Expression& predicate, std::vector<int64_t>& members) {
  if (predicate.kind == ExpressionKind::disjunction) {
    return std::ranges::all_of(predicate.operands,
                               [&](const auto& one) { return collect_members(*one, members); });
  }
  if (predicate.kind != ExpressionKind::in_list) {
    const std::optional<IntegerRange> range = compared_range(predicate);
    if (range && range->min == range->max) members.push_back(range->min);
    return range && range->min >= range->max;
  }
  const std::optional<Int128> factor = factor_over_column(*predicate.operands[0]);
  if (!factor) return false;
  for (const Value& value : *predicate.list) {
    if (value.is_null() || integer_of(value) % *factor != 0) continue;
    const Int128 member = integer_of(value) / *factor;
    if (!is_empty(clamped(member, member))) members.push_back(static_cast<int64_t>(member));
  }
  return true;
}

std::optional<ColumnFilter> integer_filter(const Expression& predicate) {
  if (const auto range = compared_range(predicate)) return ColumnFilter::within(*range);
  std::vector<int64_t> members;
  if (collect_members(predicate, members)) return ColumnFilter::one_of(std::move(members));
  return std::nullopt;
}

// To differ from a column's least or greatest value is to lie in a range.
std::optional<ColumnFilter> inequality_filter(const Expression& predicate, const DataSource& source,
                                              size_t index) {
  const auto compared = with_constant(predicate);
  if (!compared || compared->comparison != Comparison::not_equal ||
      factor_over_column(compared->operand) != 1)
    return std::nullopt;
  const std::optional<IntegerRange> range = source.statistics(index).range;
  const Int128 value = integer_of(compared->constant);
  if (range && value <= range->min) return ColumnFilter::within(clamped(value + 1, INT64_MAX));
  if (range && value >= range->max) return ColumnFilter::within(clamped(INT64_MIN, value - 1));
  return std::nullopt;
}

// `test(value, arena)` says whether one value passes.
template <class T = String, class Test>
ColumnFilter value_filter(Test test, ColumnFilter::Limits limits = {}) {
  return ColumnFilter::satisfying(
      [test](const void* values, size_t count, uint8_t* passed, Arena& arena) {
        for (size_t i = 0; i < count; ++i) passed[i] = test(static_cast<const T*>(values)[i], arena) ? 1 : 0;
      },
      ColumnFilter::Nulls::fail, std::move(limits));
}

std::optional<ColumnFilter> text_equality_filter(const Expression& predicate) {
  const auto compared = with_constant(predicate);
  if (!compared || !is_column(compared->operand)) return std::nullopt;
  const bool equal = compared->comparison == Comparison::equal;
  if (!equal && compared->comparison != Comparison::not_equal) return std::nullopt;
  const Value& constant = compared->constant;
  return value_filter(
      [equal, constant](const String& text, Arena&) { return (text == constant.cell().string()) == equal; },
      equal ? ColumnFilter::Limits{constant, constant, {constant}} : ColumnFilter::Limits());
}

std::optional<ColumnFilter> text_list_filter(const Expression& predicate) {
  if (predicate.kind != ExpressionKind::in_list || !is_column(*predicate.operands[0])) return std::nullopt;
  const auto text_of = [](const Value& value) -> const String& { return value.cell().string(); };
  const auto precedes = [](const String& a, const String& b) { return compare(a, b) < 0; };
  std::vector<Value> members = *predicate.list;
  std::erase_if(members, [](const Value& member) { return member.is_null(); });
  if (members.empty()) return std::nullopt;
  std::ranges::sort(members, precedes, text_of);
  const auto set = std::make_shared<const ValueSet>(Physical::string, predicate.list);
  return value_filter([set](const String& text, Arena&) { return set->contains(Cell::of(text)); },
                      {members.front(), members.back(), members});
}

// A comparison with a constant, for a type that is not stored as a short integer.
std::optional<ColumnFilter> ordering_filter(const Expression& predicate) {
  const auto compared = with_constant(predicate);
  if (!compared || !is_column(compared->operand)) return std::nullopt;
  const auto is = [&](auto... kinds) { return ((compared->comparison == kinds) || ...); };
  using enum Comparison;
  if (!is(less, less_equal, equal, greater_equal, greater)) return std::nullopt;
  const Value& bound = compared->constant;
  const Physical physical = compared->operand.type.physical();
  const bool if_less = is(less, less_equal), if_greater = is(greater, greater_equal),
             if_equal = !is(less, greater);
  return visit_physical(physical, [&]<class T>(T) {
    const auto test = [=](const T& value, Arena&) {
      if constexpr (std::is_floating_point_v<T>) {
        // NaN is the greatest number, and so comes out of these tests if it is the value.
        if (const T limit = bound.cell().as<T>(); !std::isnan(limit))
          return static_cast<bool>((if_less & (value < limit)) | (if_equal & (value == limit)) |
                                   (if_greater & !(value <= limit)));
      }
      const int order = compare(physical, Cell::of(value), bound.cell());
      return order < 0 ? if_less : order > 0 ? if_greater : if_equal;
    };
    return value_filter<T>(test, {if_less ? Value() : bound, if_greater ? Value() : bound});
  });
}

// Texts that pass LIKE or starts_with lie between their fixed beginning, and that with a byte that no text
// has.
ColumnFilter::Limits limits_of_prefix(const Expression& call) {
  const bool is_like = call.function->name == "like";
  if ((!is_like && call.function->name != "starts_with") || call.operands[0]->type.id != TypeId::text)
    return {};
  std::string prefix(call.operands[1]->constant.cell().string().view());
  const std::string escape(call.operands.size() > 2 ? call.operands[2]->constant.cell().string().view()
                                                    : "\\");
  if (is_like)
    prefix.resize(
        std::min({prefix.find_first_of("%_"), prefix.find(escape.empty() ? "%" : escape), prefix.size()}));
  if (prefix.empty()) return {};
  return {Value::text(prefix), Value::text(prefix + "\xFF")};
}

// A call such as LIKE, on the column and constants, costs the same here as in generated code.
std::optional<ColumnFilter> text_call_filter(const ExpressionPtr& predicate) {
  constexpr size_t max_arguments = 3;
  const bool negated = predicate->kind == ExpressionKind::negation;
  const ExpressionPtr call = negated ? predicate->operands[0] : predicate;
  if (call->kind != ExpressionKind::call || !call->function->strict ||
      call->operands.size() > max_arguments || !is_column(*call->operands[0])) {
    return std::nullopt;
  }
  std::array<Cell, max_arguments> constants;
  for (size_t i = 1; i < call->operands.size(); ++i) {
    if (!is_known(*call->operands[i])) return std::nullopt;
    constants[i] = call->operands[i]->constant.cell();
  }
  const auto test = [call, constants, negated](const void* values, size_t count, uint8_t* passed,
                                               Arena& arena) {
    std::array<Cell, max_arguments> arguments = constants;
    for (size_t i = 0; i < count; ++i) {
      __builtin_prefetch(static_cast<const String*>(values)[std::min(i + 16, count - 1)].data());
      arguments[0] = Cell::of(static_cast<const String*>(values)[i]);
      const Cell result = call->function->call(arguments.data(), arena);
      passed[i] = !result.is_null && result.as<bool>() != negated ? 1 : 0;
    }
  };
  return ColumnFilter::satisfying(test, ColumnFilter::Nulls::fail,
                                  negated ? ColumnFilter::Limits() : limits_of_prefix(*call));
}

bool holds_for(const Expression& predicate, const Cell& value, Arena& arena) {
  const Cell result = evaluate(predicate, [&](Column) { return value; }, arena);
  return !result.is_null && result.as<bool>();
}

ColumnFilter interpreting(const ExpressionPtr& predicate) {
  return value_filter([predicate](const String& text, Arena& scratch) {
    return holds_for(*predicate, Cell::of(text), scratch);
  });
}

std::optional<ColumnFilter> interpreted_filter(const ExpressionPtr& predicate, const DataSource& source,
                                               size_t index) {
  const ColumnStatistics statistics = source.statistics(index);
  if (!statistics.dictionary) return std::nullopt;
  const double distinct = source.distinct_values(index).value_or(source.estimated_rows());
  if (distinct > max_interpreted_values ||
      distinct * min_rows_per_interpreted_value > source.estimated_rows())
    return std::nullopt;
  MemoryBudget budget;
  Arena arena(budget);
  const bool passes_null = holds_for(*predicate, Cell{}, arena);
  if (passes_null && statistics.may_be_null) return std::nullopt;
  return interpreting(predicate);
}

}  // namespace

std::optional<ColumnFilter> as_column_filter(const ExpressionPtr& predicate, const DataSource& source,
                                             size_t index) {
  const bool negated = predicate->kind == ExpressionKind::negation;
  const Expression& positive = negated ? *predicate->operands[0] : *predicate;
  if (positive.kind == ExpressionKind::is_null && is_column(*positive.operands[0])) {
    return negated ? ColumnFilter::not_null() : ColumnFilter::is_null();
  }
  const Type type = source.column_at(index).type;
  if (type.fits_int64()) {
    if (auto filter = integer_filter(*predicate)) return filter;
    return inequality_filter(*predicate, source, index);
  }
  if (may_fail(*predicate) || is_volatile(*predicate)) return std::nullopt;
  // Generated code would test these as fast, but a file's scan can skip what they rule out.
  const bool is_file = !source.abilities().is_cheap_to_rescan;
  if (!type.compares_bytewise()) return is_file ? ordering_filter(*predicate) : std::nullopt;
  if (auto filter = text_equality_filter(*predicate)) return filter;
  if (auto filter = is_file ? ordering_filter(*predicate) : std::nullopt) return filter;
  if (auto filter = is_file ? text_list_filter(*predicate) : std::nullopt) return filter;
  if (auto filter = text_call_filter(predicate)) return filter;
  return interpreted_filter(predicate, source, index);
}

ColumnFilter pushed_column_filter(const ExpressionPtr& predicate, const DataSource& source, size_t index) {
  if (auto filter = as_column_filter(predicate, source, index)) return std::move(*filter);
  // Only the choice to interpret rests on estimates, which may have changed since.
  assert(source.column_at(index).type.has_bytes_elsewhere());
  return interpreting(predicate);
}

}  // namespace tenon::engine

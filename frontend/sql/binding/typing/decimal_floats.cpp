#include "frontend/sql/binding/typing/decimal_floats.h"

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

constexpr std::pair<std::string_view, std::string_view> counterparts[] = {
    {"+", "exact_add"},      {"-", "exact_subtract"}, {"*", "exact_multiply"},
    {"/", "exact_divide"},   {"%", "exact_mod"},      {"mod", "exact_mod"},
    {"abs", "exact_abs"},    {"@", "exact_abs"},      {"greatest", "exact_greatest"},
    {"least", "exact_least"}};
constexpr std::string_view measures_of_spread[] = {"stddev",   "stddev_pop", "stddev_samp",
                                                   "variance", "var_pop",    "var_samp"};
constexpr std::string_view typed_as_argument[] = {
    "avg",  "mean",      "first",       "last",       "sum",
    "min",  "max",       "any_value",   "mode",       "lag",
    "lead", "nth_value", "first_value", "last_value", "percentile_disc"};

}  // namespace

bool is_call_of(const Expression& expression, std::string_view name) {
  return expression.kind == ExpressionKind::call && expression.function->name == name;
}

std::string_view exact_counterpart(std::string_view function, size_t arguments) {
  if (arguments == 1 && (function == "+" || function == "-"))
    return function == "+" ? "exact" : "exact_negate";
  const auto* found =
      std::ranges::find(counterparts, function, &std::pair<std::string_view, std::string_view>::first);
  return found == std::end(counterparts) ? std::string_view() : found->second;
}

bool is_measure_of_spread(std::string_view aggregate) {
  return std::ranges::count(measures_of_spread, aggregate) > 0;
}

ExpressionList exactly_compared(const Expression& expression) {
  if (expression.kind != ExpressionKind::comparison) return {};
  ExpressionList sides;
  for (const ExpressionPtr& key : expression.operands) {
    if (!is_call_of(*key, "exact_key") || !is_call_of(*key->operands[0], "exact")) return {};
    sides.push_back(key->operands[0]->operands[0]);
  }
  return sides;
}

void DecimalFloats::note_result(Column column, std::string_view function, const ExpressionList& arguments) {
  if (column->type.id != TypeId::double_precision || arguments.empty()) return;
  if (!is_measure_of_spread(function) && std::ranges::count(typed_as_argument, function) == 0) return;
  if (is_exact_number(arguments[0]->type) || contains(*arguments[0])) note(column);
}

bool DecimalFloats::contains(const Expression& value) const {
  if (value.type.id != TypeId::double_precision) return false;
  if (value.kind == ExpressionKind::column) return contains(value.column);
  if (is_call_of(value, "inexact")) return true;
  const bool is_case = value.kind == ExpressionKind::case_when;
  const ExpressionList& operands = value.operands;
  if (!is_case && value.kind != ExpressionKind::coalesce &&
      (value.kind != ExpressionKind::call ||
       exact_counterpart(value.function->name, operands.size()).empty()))
    return false;
  bool has_value = false;
  for (size_t i = 0; i < operands.size(); ++i) {
    if (is_case && ((i % 2 == 0 && i + 1 < operands.size()) || is_null_constant(*operands[i]))) continue;
    if (!is_exact_number(operands[i]->type) && !contains(*operands[i])) return false;
    has_value = true;
  }
  return has_value;
}

bool DecimalFloats::is_exact_in_postgres(const Expression& value) const {
  if (value.type.id != TypeId::unknown) return is_exact_number(value.type) || contains(value);
  return value.constant.is_null() || numeric_type_of(value.constant.cell().string().view());
}

bool DecimalFloats::unite_as_decimal(const ExpressionList& values) const {
  return std::ranges::any_of(values, [](const ExpressionPtr& value) { return value->type.is_float(); }) &&
         std::ranges::all_of(values,
                             [&](const ExpressionPtr& value) { return is_exact_in_postgres(*value); });
}

}  // namespace tenon::engine

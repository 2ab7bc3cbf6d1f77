#include "algebra/expressions/predicate.h"

#include <algorithm>

#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

bool case_propagates_nulls(const ExpressionList& operands, const ColumnSet& columns) {
  for (size_t i = 0; i + 1 < operands.size(); i += 2) {
    if (!rejects_nulls(*operands[i], columns) && !propagates_nulls(*operands[i + 1], columns)) return false;
  }
  return propagates_nulls(*operands.back(), columns);
}

}  // namespace

bool is_constant(const Expression& expression, bool value) {
  return is_constant(expression) && expression.constant == Value::boolean(value);
}

bool is_null_constant(const Expression& expression) {
  return is_constant(expression) && expression.constant.is_null();
}

Column as_column(const Expression& expression) {
  return expression.kind == ExpressionKind::column ? expression.column : nullptr;
}

bool is_harmless(const Expression& expression) {
  return !may_fail(expression) && !is_volatile(expression);
}

bool is_harmless(const ExpressionList& expressions) {
  return std::all_of(expressions.begin(), expressions.end(),
                     [](const ExpressionPtr& expression) { return is_harmless(*expression); });
}

size_t expression_size(const Expression& expression) {
  size_t size = 1 + (expression.list ? expression.list->size() : 0);
  for (const ExpressionPtr& operand : expression.operands) size += expression_size(*operand);
  return size;
}

ExpressionList conjuncts_of(const ExpressionPtr& expression) {
  if (expression->kind == ExpressionKind::conjunction) return expression->operands;
  return {expression};
}

bool contains_expression(const ExpressionList& list, const Expression& expression) {
  return std::any_of(list.begin(), list.end(),
                     [&](const ExpressionPtr& item) { return same_expression(*item, expression); });
}

Comparison mirrored(Comparison comparison) {
  switch (comparison) {
    case Comparison::less: return Comparison::greater;
    case Comparison::less_equal: return Comparison::greater_equal;
    case Comparison::greater: return Comparison::less;
    case Comparison::greater_equal: return Comparison::less_equal;
    case Comparison::equal:
    case Comparison::not_equal:
    case Comparison::not_distinct:
    case Comparison::distinct: break;
  }
  return comparison;
}

std::optional<Int128> widening_factor(const Expression& expression) {
  if (expression.kind != ExpressionKind::call || expression.function->intrinsic != Intrinsic::cast) return {};
  const Type from = expression.operands[0]->type;
  const Type to = expression.type;
  const bool exact_source = from.is_integer() || from.id == TypeId::numeric;
  const bool can_hold = to.id == TypeId::numeric || (to.is_integer() && from.is_integer());
  if (!exact_source || !can_hold || to.scale < from.scale ||
      whole_digits(as_numeric(to)) < whole_digits(as_numeric(from)))
    return {};
  return power_of_ten(to.scale - from.scale);
}

Column as_widened_column(const Expression& expression) {
  return widening_factor(expression) ? as_widened_column(*expression.operands[0]) : as_column(expression);
}

std::optional<ComparisonWithConstant> with_constant(const Expression& predicate) {
  if (predicate.kind != ExpressionKind::comparison) return {};
  const Expression &left = *predicate.operands[0], &right = *predicate.operands[1];
  if (is_known(right)) return ComparisonWithConstant{left, predicate.comparison, right.constant};
  if (is_known(left)) return ComparisonWithConstant{right, mirrored(predicate.comparison), left.constant};
  return {};
}

bool is_equality(const Expression& expression) {
  return expression.kind == ExpressionKind::comparison &&
         (expression.comparison == Comparison::equal || expression.comparison == Comparison::not_distinct);
}

bool propagates_nulls(const Expression& expression, const ColumnSet& columns) {
  const ExpressionList& operands = expression.operands;
  const auto propagates = [&](const ExpressionPtr& operand) { return propagates_nulls(*operand, columns); };
  const auto any_propagates = [&] { return std::any_of(operands.begin(), operands.end(), propagates); };
  switch (expression.kind) {
    case ExpressionKind::constant: return expression.constant.is_null();
    case ExpressionKind::column: return columns.contains(expression.column);
    case ExpressionKind::call: return expression.function->strict && any_propagates();
    case ExpressionKind::comparison: return !compares_nulls(expression.comparison) && any_propagates();
    case ExpressionKind::negation: return any_propagates();
    case ExpressionKind::in_list: return !expression.list->empty() && any_propagates();
    case ExpressionKind::is_null: return false;
    case ExpressionKind::case_when: return case_propagates_nulls(operands, columns);
    case ExpressionKind::conjunction:
    case ExpressionKind::disjunction:
    case ExpressionKind::coalesce: break;
  }
  return std::all_of(operands.begin(), operands.end(), propagates);
}

bool rejects_nulls(const Expression& predicate, const ColumnSet& columns) {
  const ExpressionList& operands = predicate.operands;
  const auto rejects = [&](const ExpressionPtr& operand) { return rejects_nulls(*operand, columns); };
  if (predicate.kind == ExpressionKind::conjunction)
    return std::any_of(operands.begin(), operands.end(), rejects);
  if (predicate.kind == ExpressionKind::disjunction)
    return std::all_of(operands.begin(), operands.end(), rejects);
  if (predicate.kind == ExpressionKind::negation && operands[0]->kind == ExpressionKind::is_null) {
    return propagates_nulls(*operands[0]->operands[0], columns);
  }
  return propagates_nulls(predicate, columns);
}

bool any_rejects_nulls(const ExpressionList& predicates, const ColumnSet& columns) {
  return std::ranges::any_of(
      predicates, [&](const ExpressionPtr& predicate) { return rejects_nulls(*predicate, columns); });
}

}  // namespace tenon::engine

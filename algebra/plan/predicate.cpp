#include "algebra/plan/predicate.h"

#include "runtime/types/numeric.h"

namespace tenon::engine {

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
    default: return comparison;
  }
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

bool is_equality(const Expression& expression) {
  return expression.kind == ExpressionKind::comparison &&
         (expression.comparison == Comparison::equal || expression.comparison == Comparison::not_distinct);
}

std::optional<JoinKey> as_join_key(const Expression& predicate, const ColumnSet& left) {
  if (!is_equality(predicate) || is_volatile(predicate)) return {};
  const ColumnSet first = columns_of(*predicate.operands[0]);
  const ColumnSet second = columns_of(*predicate.operands[1]);
  if (first.empty() || second.empty()) return {};
  JoinKey key;
  key.nulls = predicate.comparison == Comparison::equal ? NullKeys::never_match : NullKeys::match;
  key.left = predicate.operands[0];
  key.right = predicate.operands[1];
  if (left.contains_all(first) && !left.intersects(second)) return key;
  std::swap(key.left, key.right);
  if (left.contains_all(second) && !left.intersects(first)) return key;
  return {};
}

std::vector<JoinKey> equalities_of(const Join& join) {
  std::vector<JoinKey> keys = join.keys;
  if (join.residual.empty()) return keys;
  const ColumnSet left = output_columns(join.side(Side::left));
  const ColumnSet right = output_columns(join.side(Side::right));
  for (const ExpressionPtr& predicate : join.residual) {
    std::optional<JoinKey> key = as_join_key(*predicate, left);
    if (key && right.contains_all(columns_of(*key->right))) keys.push_back(std::move(*key));
  }
  return keys;
}

bool offers_right_columns(JoinKind kind) {
  return kind != JoinKind::semi && kind != JoinKind::anti && kind != JoinKind::mark;
}

bool pads_with_nulls(JoinKind kind, Side side) {
  if (kind == JoinKind::full) return true;
  return side == Side::left ? kind == JoinKind::right : kind == JoinKind::left || kind == JoinKind::single;
}

}  // namespace tenon::engine

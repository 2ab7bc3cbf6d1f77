#include "algebra/optimizer/guards.h"

#include "algebra/expressions/predicate.h"
#include "runtime/functions/origin.h"

namespace tenon::engine {
namespace {

// Whether a NULL in place of this operand leaves the result NULL, or else as it is for any operand.
bool passes_null_on(const Expression& expression, size_t index) {
  using enum ExpressionKind;
  const bool is_last = index + 1 == expression.operands.size();
  switch (expression.kind) {
    case call: return expression.function->strict;
    case comparison: return expression.comparison < Comparison::not_distinct;
    case conjunction:
    case disjunction:
    case negation:
    case in_list: return true;
    case case_when: return is_last || index % 2 == 1;
    case coalesce:
      // What follows clear_sign computes the same exactly, and fails if it does.
      return is_last || (expression.operands[index]->kind == call &&
                         expression.operands[index]->function->name == "clear_sign");
    case constant:
    case column:
    case is_null: break;
  }
  return false;
}

// The same, but NULL where it would fail. Null if an error could turn into another value on its way up.
ExpressionPtr lenient(const ExpressionPtr& expression) {
  if (!may_fail(*expression)) return expression;
  ExpressionList operands;
  for (const ExpressionPtr& operand : expression->operands) {
    const ExpressionPtr converted = lenient(operand);
    if (!converted || (converted != operand && !passes_null_on(*expression, operands.size()))) return nullptr;
    operands.push_back(converted);
  }
  return expression->kind == ExpressionKind::call && expression->function->may_fail
             ? make_call(attempting(*expression->function), std::move(operands))
             : with_operands(*expression, std::move(operands));
}

}  // namespace

ExpressionPtr early_test(const ExpressionPtr& condition) {
  const ExpressionPtr test = lenient(condition);
  return test ? make_coalesce({test, make_constant(Value::boolean(true))}) : nullptr;
}

ExpressionPtr guarded(const ExpressionPtr& value, std::span<const ExpressionPtr> conditions,
                      const ColumnSet& others) {
  if (!may_fail(*value)) return value;
  ExpressionList guards;
  bool has_skipped = false;  // A condition that may be the guard of later ones.
  for (const ExpressionPtr& condition : conditions) {
    if (columns_of(*condition).intersects(others) || is_volatile(*condition)) {
      has_skipped = true;
    } else if (const ExpressionPtr guard =
                   has_skipped && may_fail(*condition) ? early_test(condition) : condition) {
      guards.push_back(guard);
    }
  }
  if (guards.empty()) return value;
  return make_case({make_and(std::move(guards)), value, make_constant(Value::null(value->type))});
}

}  // namespace tenon::engine

#include "algebra/optimizer/guards.h"

#include "algebra/expressions/lambda.h"
#include "algebra/expressions/predicate.h"

namespace tenon::engine {
namespace {

// The test for a failure repeats each operand once for every level above it.
constexpr size_t most_traced_nodes = 200;

// Whether a NULL in place of this operand leaves the result NULL, or else as it is for any operand.
bool passes_null_on(const Expression& expression, size_t index) {
  using enum ExpressionKind;
  const bool is_last = index + 1 == expression.operands.size();
  switch (expression.kind) {
    case call: return expression.function->strict;
    case comparison: return !compares_nulls(expression.comparison);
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

// Whether an error anywhere in it cannot turn into another value on its way up, once it is a NULL.
bool passes_errors_on(const Expression& expression) {
  for (size_t i = 0; i < expression.operands.size(); ++i) {
    const Expression& operand = *expression.operands[i];
    if (may_fail(operand) && !(passes_null_on(expression, i) && passes_errors_on(operand))) return false;
  }
  return true;
}

bool is_failing_call(const Expression& expression) {
  return expression.kind == ExpressionKind::call && expression.function->may_fail;
}

}  // namespace

ExpressionPtr lenient(const ExpressionPtr& expression) {
  return rewrite(expression, [](const ExpressionPtr& part) {
    return is_failing_call(*part) ? make_call(lenient_function(*part->function), part->operands) : part;
  });
}

ExpressionPtr fails(const ExpressionPtr& expression) {
  using enum ExpressionKind;
  const ExpressionPtr yes = make_constant(Value::boolean(true));
  const ExpressionPtr no = make_constant(Value::boolean(false));
  if (!may_fail(*expression)) return no;
  const ExpressionKind kind = expression->kind;
  const ExpressionList& operands = expression->operands;
  ExpressionList arms;  // Of a CASE that follows the order of evaluation.
  for (size_t i = 0; i < operands.size(); ++i) {
    if (may_fail(*operands[i])) arms.insert(arms.end(), {fails(operands[i]), yes});
    const ExpressionPtr value = lenient(operands[i]);
    if (i + 1 == operands.size()) break;
    if (kind == case_when) arms.insert(arms.end(), {value, fails(operands[++i])});
    if (kind == coalesce) arms.insert(arms.end(), {make_not(make_is_null(value)), no});
    if (kind == conjunction) arms.insert(arms.end(), {make_not(value), no});
    if (kind == disjunction) arms.insert(arms.end(), {value, no});
  }
  if (is_failing_call(*expression) && expression->function->strict) {
    for (const ExpressionPtr& operand : operands)
      arms.insert(arms.end(), {make_is_null(lenient(operand)), no});
  }
  arms.push_back(is_failing_call(*expression) ? make_is_null(lenient(expression)) : no);
  return arms.size() == 1 ? arms[0] : make_case(std::move(arms));
}

ExpressionPtr early_test(const ExpressionPtr& condition) {
  const bool is_small = expression_size(*condition) <= most_traced_nodes;
  if (passes_errors_on(*condition))
    return make_coalesce(
        {lenient(condition), is_small ? fails(condition) : make_constant(Value::boolean(true))});
  return is_small ? make_or({lenient(condition), fails(condition)}) : nullptr;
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

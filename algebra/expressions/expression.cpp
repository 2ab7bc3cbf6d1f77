#include "algebra/expressions/expression.h"

#include <algorithm>
#include <cassert>

#include "algebra/expressions/lambda.h"

namespace tenon::engine {
namespace {

std::shared_ptr<Expression> make_node(ExpressionKind kind, Type type, ExpressionList operands = {}) {
  auto node = std::make_shared<Expression>();
  node->kind = kind;
  node->type = type;
  node->operands = std::move(operands);
  return node;
}

ExpressionPtr make_connective(ExpressionKind kind, ExpressionList operands) {
  ExpressionList flat;
  flat.reserve(operands.size());
  for (ExpressionPtr& operand : operands) {
    if (operand->kind == kind) {
      flat.insert(flat.end(), operand->operands.begin(), operand->operands.end());
    } else {
      flat.push_back(std::move(operand));
    }
  }
  if (flat.empty()) return make_constant(Value::boolean(kind == ExpressionKind::conjunction));
  if (flat.size() == 1) return flat.front();
  return make_node(kind, TypeId::boolean, std::move(flat));
}

void collect_columns(const Expression& expression, ColumnList& columns) {
  if (expression.kind == ExpressionKind::column) columns.push_back(expression.column);
  for (const ExpressionPtr& operand : expression.operands) collect_columns(*operand, columns);
}

bool same_function(const ScalarFunction& a, const ScalarFunction& b) {
  if (&a == &b) return true;
  if (a.name != b.name || a.argument_types != b.argument_types) return false;
  const Lambda *first = lambda_of(a), *second = lambda_of(b);
  if (first != nullptr && second != nullptr) return same_lambda(*first, *second);
  // One that the registry did not make may hold more than its name says, as nextval holds its sequence.
  return first == second && (!a.is_volatile || a.origin != nullptr);
}

bool same_node(const Expression& a, const Expression& b) {
  if (a.kind != b.kind || a.type != b.type) return false;
  switch (a.kind) {
    case ExpressionKind::constant: return a.constant == b.constant;
    case ExpressionKind::column: return a.column == b.column;
    case ExpressionKind::call: return same_function(*a.function, *b.function);
    case ExpressionKind::comparison: return a.comparison == b.comparison;
    case ExpressionKind::in_list: return a.list == b.list || *a.list == *b.list;
    case ExpressionKind::conjunction:
    case ExpressionKind::disjunction:
    case ExpressionKind::negation:
    case ExpressionKind::is_null:
    case ExpressionKind::case_when:
    case ExpressionKind::coalesce: break;
  }
  return true;
}

size_t hash_node(const Expression& expression) {
  switch (expression.kind) {
    case ExpressionKind::constant: return hash(expression.type.physical(), expression.constant.cell());
    case ExpressionKind::column: return expression.column->id;
    case ExpressionKind::call: return std::hash<std::string>()(expression.function->name);
    case ExpressionKind::comparison: return static_cast<size_t>(expression.comparison);
    case ExpressionKind::in_list: return expression.list->size();
    case ExpressionKind::conjunction:
    case ExpressionKind::disjunction:
    case ExpressionKind::negation:
    case ExpressionKind::is_null:
    case ExpressionKind::case_when:
    case ExpressionKind::coalesce: break;
  }
  return 0;
}

size_t mix(size_t seed, size_t value) {
  const size_t product = (seed ^ value) * spreading_factor;
  return product ^ (product >> 29);
}

bool calls_function_that(const Expression& expression, bool ScalarFunction::* trait) {
  if (expression.kind == ExpressionKind::call && (*expression.function).*trait) return true;
  return std::any_of(expression.operands.begin(), expression.operands.end(),
                     [&](const ExpressionPtr& operand) { return calls_function_that(*operand, trait); });
}

}  // namespace

ExpressionPtr make_constant(Value value) {
  auto node = make_node(ExpressionKind::constant, value.type());
  node->constant = std::move(value);
  return node;
}

ExpressionPtr make_column(Column column) {
  assert(column != nullptr);
  auto node = make_node(ExpressionKind::column, column->type);
  node->column = column;
  return node;
}

ExpressionPtr make_call(ScalarFunctionPtr function, ExpressionList arguments) {
  assert(arguments.size() == function->argument_types.size());
  auto node = make_node(ExpressionKind::call, function->result_type, std::move(arguments));
  node->function = std::move(function);
  return node;
}

ExpressionPtr make_comparison(Comparison comparison, ExpressionPtr left, ExpressionPtr right) {
  auto node = make_node(ExpressionKind::comparison, TypeId::boolean, {std::move(left), std::move(right)});
  node->comparison = comparison;
  return node;
}

ExpressionPtr make_and(ExpressionList operands) {
  return make_connective(ExpressionKind::conjunction, std::move(operands));
}

ExpressionPtr make_or(ExpressionList operands) {
  return make_connective(ExpressionKind::disjunction, std::move(operands));
}

ExpressionPtr make_not(ExpressionPtr operand) {
  return make_node(ExpressionKind::negation, TypeId::boolean, {std::move(operand)});
}

ExpressionPtr make_is_null(ExpressionPtr operand) {
  return make_node(ExpressionKind::is_null, TypeId::boolean, {std::move(operand)});
}

ExpressionPtr make_case(ExpressionList operands) {
  assert(operands.size() % 2 == 1);
  const Type type = operands.back()->type;
  return make_node(ExpressionKind::case_when, type, std::move(operands));
}

ExpressionPtr make_coalesce(ExpressionList operands) {
  const Type type = operands.front()->type;
  return make_node(ExpressionKind::coalesce, type, std::move(operands));
}

ExpressionPtr make_in_list(ExpressionPtr operand, std::vector<Value> list) {
  auto node = make_node(ExpressionKind::in_list, TypeId::boolean, {std::move(operand)});
  node->list = std::make_shared<const std::vector<Value>>(std::move(list));
  return node;
}

ExpressionPtr with_operands(const Expression& expression, ExpressionList operands) {
  auto node = make_node(expression.kind, expression.type, std::move(operands));
  node->constant = expression.constant;
  node->column = expression.column;
  node->function = expression.function;
  node->comparison = expression.comparison;
  node->list = expression.list;
  return node;
}

ColumnSet columns_of(const Expression& expression) {
  ColumnList columns;
  collect_columns(expression, columns);
  return ColumnSet(std::move(columns));
}

ColumnSet columns_of(const ExpressionList& expressions) {
  ColumnList columns;
  for (const ExpressionPtr& expression : expressions) collect_columns(*expression, columns);
  return ColumnSet(std::move(columns));
}

bool same_expression(const Expression& a, const Expression& b) {
  if (&a == &b) return true;
  return same_node(a, b) &&
         std::equal(a.operands.begin(), a.operands.end(), b.operands.begin(), b.operands.end(),
                    [](const ExpressionPtr& x, const ExpressionPtr& y) { return same_expression(*x, *y); });
}

size_t hash_expression(const Expression& expression) {
  size_t result = mix(static_cast<size_t>(expression.kind) << 32, hash_node(expression));
  for (const ExpressionPtr& operand : expression.operands) result = mix(result, hash_expression(*operand));
  return result;
}

bool may_fail(const Expression& expression) {
  return calls_function_that(expression, &ScalarFunction::may_fail);
}

bool is_volatile(const Expression& expression) {
  return calls_function_that(expression, &ScalarFunction::is_volatile);
}

ExpressionPtr rewrite(const ExpressionPtr& expression,
                      const std::function<ExpressionPtr(const ExpressionPtr&)>& rule) {
  ExpressionList operands;
  operands.reserve(expression->operands.size());
  for (const ExpressionPtr& operand : expression->operands) operands.push_back(rewrite(operand, rule));
  if (operands == expression->operands) return rule(expression);
  return rule(with_operands(*expression, std::move(operands)));
}

}  // namespace tenon::engine

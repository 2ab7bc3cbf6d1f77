// Subqueries in expressions. Each becomes a join, which may depend on its left input until it is unnested.
#include <algorithm>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "frontend/sql/binding/statement_binder.h"

namespace tenon::engine {
namespace {

// Up to this many, testing each row of a list is as quick as a join with them.
constexpr size_t most_tested_rows = 16;

Join& add_waiting_join(Scope& scope, JoinKind kind, OperatorPtr subquery) {
  Join& join =
      scope.subqueries.emplace_back(make_operator<Join>(OperatorPtr(), std::move(subquery)))->as<Join>();
  join.join_kind = kind;
  return join;
}

}  // namespace

ExpressionList StatementBinder::bind_scalar_subquery(const ast::Expression& expression, Scope& scope) {
  BoundQuery subquery = bind_query(*expression.query, &scope);
  ExpressionList values;
  for (const NamedColumn& named : materialize(subquery)) values.push_back(make_column(named.column));
  add_waiting_join(scope, JoinKind::single, std::move(subquery.plan));
  return values;
}

ExpressionPtr StatementBinder::bind_exists(const ast::Expression& expression, Scope& scope) {
  OperatorPtr plan = bind_query(*expression.query, &scope).plan;
  const auto keeps_a_row = [](const Operator& node) {
    return node.is<Limit>() && node.as<Limit>().offset == 0 && node.as<Limit>().limit != 0;
  };
  while (plan->is<Map>() || plan->is<Sort>() || keeps_a_row(*plan)) remove_operator(plan);
  if (free_columns(*plan).empty()) {
    insert_operator(plan, make_operator<Limit>());
    plan->as<Limit>().limit = 1;
  }
  return make_column(add_waiting_join(scope, JoinKind::mark, std::move(plan)).mark =
                         pool_->add("exists", TypeId::boolean));
}

ExpressionPtr StatementBinder::look_up_row(const ExpressionList& value,
                                           const std::vector<ExpressionList>& rows, Scope& scope) {
  // Other clauses cannot all take a join, or must know an expression when it is repeated.
  if (rows.size() <= most_tested_rows || scope.forbids_aggregates != "WHERE") return nullptr;
  auto list = make_operator<Values>();
  list->rows.resize(rows.size());
  ExpressionList fields;
  for (size_t i = 0; i < value.size(); ++i) {
    ExpressionList column;
    for (const ExpressionList& row : rows) column.push_back(row[i]);
    // Such a value may be compared with each item in another type.
    const bool is_special = value[i]->type.id == TypeId::unknown || value[i]->type.id == TypeId::real ||
                            decimals_.contains(*value[i]);
    // A join would compute the value even for rows on which an OR or a CASE does not need it.
    if (is_special || may_fail(*value[i]) ||
        !std::ranges::all_of(column, [](const ExpressionPtr& item) { return is_constant(*item); }))
      return nullptr;
    column.insert(column.begin(), value[i]);
    const Type type = Typing::unite(column, "IN");
    for (size_t row = 0; row < rows.size(); ++row)
      list->rows[row].push_back(evaluate_constant(*typing_.cast(rows[row][i], type)));
    fields.push_back(make_column(list->columns.emplace_back(pool_->add("item", type))));
  }
  Join& join = add_waiting_join(scope, JoinKind::mark, std::move(list));
  join.mark_test = typing_.compare_rows("=", value, fields);
  return make_column(join.mark = pool_->add("any", TypeId::boolean));
}

// x op ALL (q) is NOT (NOT (x op y) for ANY y of q).
ExpressionPtr StatementBinder::bind_quantified(const ast::Expression& expression, Scope& scope) {
  const bool is_all = expression.kind == ast::ExpressionKind::all;
  const ExpressionList value = bind_row(*expression.operands[0], scope);
  const auto test = [&](const ExpressionList& other) {
    return typing_.condition(typing_.compare_rows(expression.text, value, other), "ANY or ALL");
  };
  if (!expression.query) return bind_quantified_list(expression, value, scope);
  ExpressionList parts;
  BoundQuery subquery = bind_query(*expression.query, &scope);
  for (const NamedColumn& named : materialize(subquery)) parts.push_back(make_column(named.column));
  const ExpressionPtr passes = test(parts);
  Join& join = add_waiting_join(scope, JoinKind::mark, std::move(subquery.plan));
  join.mark_test = is_all ? make_not(passes) : passes;
  join.mark = pool_->add("any", TypeId::boolean);
  return is_all ? make_not(make_column(join.mark)) : make_column(join.mark);
}

void StatementBinder::attach_subqueries(OperatorPtr& plan, Scope& scope, std::optional<ColumnSet> needed) {
  std::vector<OperatorPtr> due;
  for (auto waiting = scope.subqueries.rbegin(); waiting != scope.subqueries.rend(); ++waiting) {
    if (needed && !needed->intersects(columns_added_by(**waiting))) continue;
    if (needed) *needed |= columns_read_by(**waiting);
    due.push_back(std::move(*waiting));
  }
  std::erase(scope.subqueries, nullptr);
  for (auto next = due.rbegin(); next != due.rend(); ++next) {
    if ((*next)->is<Join>()) (*next)->as<Join>().dependent = !free_columns((*next)->input(1)).empty();
    insert_operator(plan, std::move(*next));
  }
}

}  // namespace tenon::engine

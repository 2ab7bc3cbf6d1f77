// Subqueries in expressions. Each becomes a join, which may depend on its left input until it is unnested.
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "frontend/sql/binding/statement_binder.h"

namespace tenon::engine {
namespace {

Join& add_waiting_join(Scope& scope, JoinKind kind, OperatorPtr subquery) {
  Join& join =
      scope.subqueries.emplace_back(make_operator<Join>(OperatorPtr(), std::move(subquery)))->as<Join>();
  join.join_kind = kind;
  return join;
}

ColumnSet added_by(const Operator& waiting) {
  return waiting.is<Join>() && waiting.as<Join>().join_kind == JoinKind::single
             ? output_columns(waiting.input(1))
             : ColumnSet(defined_columns(waiting));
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

// x op ALL (q) is NOT (NOT (x op y) for ANY y of q).
ExpressionPtr StatementBinder::bind_quantified(const ast::Expression& expression, Scope& scope) {
  const bool is_all = expression.kind == ast::ExpressionKind::all;
  const ExpressionList value = bind_row(*expression.operands[0], scope);
  const auto test = [&](const ExpressionList& other) {
    return typing_.condition(typing_.compare_rows(expression.text, value, other), "ANY or ALL");
  };
  ExpressionList parts;
  if (!expression.query) {
    for (size_t i = 1; i < expression.operands.size(); ++i)
      parts.push_back(test(bind_row(*expression.operands[i], scope)));
    return is_all ? make_and(std::move(parts)) : make_or(std::move(parts));
  }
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
    if (needed && !needed->intersects(added_by(**waiting))) continue;
    if (needed) *needed |= used_columns(**waiting);
    due.push_back(std::move(*waiting));
  }
  std::erase(scope.subqueries, nullptr);
  for (auto next = due.rbegin(); next != due.rend(); ++next) {
    if ((*next)->is<Join>()) (*next)->as<Join>().dependent = !free_columns((*next)->input(1)).empty();
    insert_operator(plan, std::move(*next));
  }
}

}  // namespace tenon::engine

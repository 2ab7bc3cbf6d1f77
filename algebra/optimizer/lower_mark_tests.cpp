#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {
namespace {

// The mark is true if the test is true for some partner, else NULL if it is NULL for some, and else false.
void lower(OperatorPtr& place, ColumnPool& pool) {
  Join& join = place->as<Join>();
  const ExpressionPtr test = std::exchange(join.mark_test, nullptr);
  const ExpressionList conditions = join.residual;
  append(join.residual, conjuncts_of(test));

  // The ways in which the test can be NULL. For a comparison these use one input each, and need no nested
  // loop.
  ExpressionList unknowns;
  const ColumnSet right = output_columns(join.input(1));
  const bool is_comparison =
      test->kind == ExpressionKind::comparison && test->comparison < Comparison::not_distinct;
  for (const ExpressionPtr& operand : is_comparison ? test->operands : ExpressionList{test}) {
    if (may_be_null(*operand, join.input(columns_of(*operand).intersects(right) ? 1 : 0)))
      unknowns.push_back(make_is_null(operand));
  }
  if (unknowns.empty()) return;

  std::optional<Replicator> replicator;
  if (free_columns(join.input(1)).empty()) replicator.emplace(join.inputs[1], pool, "subquery");
  const Column mark = std::exchange(join.mark, pool.add("found", TypeId::boolean));
  ExpressionList outcomes{make_column(join.mark)};
  for (const ExpressionPtr& unknown : unknowns) {
    Renaming renaming;
    OperatorPtr partners = replicator ? replicator->read(renaming) : copy_plan(join.input(1), pool, renaming);
    ExpressionList own;
    for (const ExpressionPtr& condition : conditions) own.push_back(renamed(condition, renaming));
    ExpressionList outcome{make_constant(Value::null(TypeId::boolean))};
    (columns_of(*unknown).intersects(right) ? own : outcome).push_back(renamed(unknown, renaming));
    add_join(place, JoinKind::mark, std::move(partners), std::move(own));
    place->as<Join>().dependent = join.dependent;
    outcome.push_back(make_column(place->as<Join>().mark = pool.add("unknown", TypeId::boolean)));
    outcomes.push_back(make_and(std::move(outcome)));
  }
  add_map(place, {{mark, make_or(std::move(outcomes))}});
}

}  // namespace

void lower_mark_tests(Plan& plan) {
  transform_post_order(plan.root, [&](OperatorPtr& place) {
    if (place->is<Join>() && place->as<Join>().mark_test != nullptr) lower(place, *plan.pool);
  });
}

}  // namespace tenon::engine

#include <array>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {
namespace {

// For each input, what makes an operand from it NULL. The test is comparisons of such operands, joined by
// AND. Nothing for any other test.
std::optional<std::array<ExpressionList, 2>> null_operands(const ExpressionPtr& test, const Join& join) {
  const ColumnSet right = output_columns(join.input(1));
  std::array<ExpressionList, 2> tests;
  for (const ExpressionPtr& part : conjuncts_of(test)) {
    if (part->kind != ExpressionKind::comparison || part->comparison >= Comparison::not_distinct) return {};
    for (const ExpressionPtr& operand : part->operands) {
      const size_t input = columns_of(*operand).intersects(right) ? 1 : 0;
      if (may_be_null(*operand, join.input(input))) tests[input].push_back(make_is_null(operand));
    }
  }
  return tests;
}

// The mark is true if the test is true for some partner, else NULL if it is NULL for some, and else false.
void lower(OperatorPtr& place, ColumnPool& pool) {
  Join& join = place->as<Join>();
  const ExpressionPtr test = std::exchange(join.mark_test, nullptr);
  const ExpressionList conditions = join.residual;
  append(join.residual, conjuncts_of(test));

  // The ways in which the test can be NULL. Where they use one input each, only rows with a NULL need a
  // search.
  ExpressionList unknowns;
  const ColumnSet right = output_columns(join.input(1));
  const auto by_input = null_operands(test, join);
  for (const ExpressionList& tests :
       by_input.value_or(std::array<ExpressionList, 2>{{{make_is_null(test)}}})) {
    if (!tests.empty()) unknowns.push_back(make_or(tests));
  }
  if (unknowns.empty()) return;
  // Between rows, a NULL counts only if no other pair of fields differs.
  const bool compares_rows = by_input && test->kind == ExpressionKind::conjunction;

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
    if (columns_of(*unknown).intersects(right)) {
      own.push_back(renamed(unknown, renaming));
    } else if (compares_rows) {
      // As a key, it leaves a row without NULLs no pair to test.
      own.push_back(make_comparison(Comparison::equal, unknown, make_column(add_marker(partners, pool))));
    } else {
      outcome.push_back(unknown);
    }
    if (compares_rows) own.push_back(make_is_null(renamed(test, renaming)));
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

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/functions/registry.h"

namespace tenon::engine {
namespace {

// Each operand of a row that may be NULL costs a further join.
constexpr size_t most_searched_operands = 6;

// An operand of the test that may be NULL.
struct NullableOperand {
  ExpressionPtr is_null;
  size_t part;  // Of the test.
  bool is_right;
};

// Nothing unless the test is comparisons joined by AND.
std::optional<std::vector<NullableOperand>> nullable_operands(const ExpressionList& parts, const Join& join) {
  const ColumnSet right = output_columns(join.input(1));
  std::vector<NullableOperand> found;
  for (size_t i = 0; i < parts.size(); ++i) {
    if (parts[i]->kind != ExpressionKind::comparison || compares_nulls(parts[i]->comparison)) return {};
    for (const ExpressionPtr& operand : parts[i]->operands) {
      const bool is_right = columns_of(*operand).intersects(right);
      if (may_be_null(*operand, join.input(is_right ? 1 : 0)))
        found.push_back({make_is_null(operand), i, is_right});
    }
  }
  return found;
}

// One way in which the test can be NULL.
struct Unknown {
  ExpressionPtr cause;
  ExpressionList implied;  // These spare the join most pairs of rows.
};

// Each cause uses one input, so that only rows with a NULL need a search. Between rows, a NULL counts only if
// no other pair of fields differs. Those that are never NULL are thus keys. Failing that, the next pair is
// equal or has a NULL itself.
std::vector<Unknown> unknowns_of(const ExpressionList& parts, const std::vector<NullableOperand>& nullable) {
  std::vector<ExpressionList> not_false;
  for (const ExpressionPtr& part : parts) not_false.push_back({part});
  for (const NullableOperand& operand : nullable) not_false[operand.part].push_back(operand.is_null);
  ExpressionList certain;
  for (const ExpressionList& ways : not_false) {
    if (ways.size() == 1 && is_harmless(ways)) certain.push_back(ways[0]);
  }
  std::vector<Unknown> unknowns;
  if (parts.size() > 1 && certain.empty() && nullable.size() <= most_searched_operands &&
      is_harmless(parts)) {
    for (const NullableOperand& operand : nullable)
      unknowns.push_back({operand.is_null, {make_or(not_false[(operand.part + 1) % parts.size()])}});
    return unknowns;
  }
  for (const bool is_right : {false, true}) {
    ExpressionList causes;
    for (const NullableOperand& operand : nullable) {
      if (operand.is_right == is_right) causes.push_back(operand.is_null);
    }
    if (!causes.empty()) unknowns.push_back({make_or(std::move(causes)), certain});
  }
  return unknowns;
}

// Shared plans do not count, since a copy reads the same rows of them.
bool draws_values(const Operator& node) {
  return has_volatile_expression(node) ||
         std::ranges::any_of(node.inputs, [](const OperatorPtr& input) { return draws_values(*input); });
}

// For a subquery that can be neither shared nor copied: one aggregate finds the best outcome of the test.
void lower_to_aggregate(OperatorPtr& place, const ExpressionPtr& test, ColumnPool& pool) {
  Join& join = place->as<Join>();
  const ExpressionPtr passed = make_constant(Value::integer(2)), unknown = make_constant(Value::integer(1));
  const Column best = pool.add("outcome", TypeId::integer), passes = pool.add("passes", TypeId::boolean);
  const Argument argument[] = {{TypeId::integer}};
  auto aggregate = make_operator<Aggregate>();
  aggregate->aggregates.push_back({best,
                                   resolve_aggregate("max", argument),
                                   {make_case({make_column(passes), passed, make_is_null(make_column(passes)),
                                               unknown, make_constant(Value::integer(0))})}});
  add_filter(join.inputs[1], std::exchange(join.residual, {}));
  add_map(join.inputs[1], {{passes, test}});
  insert_operator(join.inputs[1], std::move(aggregate));
  join.join_kind = JoinKind::single;
  join.dependent = true;
  const auto is = [&](const ExpressionPtr& outcome) {
    return make_comparison(Comparison::equal, make_column(best), outcome);
  };
  add_map(place,
          {{std::exchange(join.mark, nullptr),
            make_case({is(passed), make_constant(Value::boolean(true)), is(unknown),
                       make_constant(Value::null(TypeId::boolean)), make_constant(Value::boolean(false))})}});
}

// The mark is true if the test is true for some partner, else NULL if it is NULL for some, and else false.
void lower(OperatorPtr& place, ColumnPool& pool) {
  Join& join = place->as<Join>();
  const ExpressionPtr test = std::exchange(join.mark_test, nullptr);
  const bool is_correlated = !free_columns(join.input(1)).empty();
  if (is_correlated && draws_values(join.input(1))) return lower_to_aggregate(place, test, pool);
  const ExpressionList conditions = join.residual;
  append(join.residual, conjuncts_of(test));

  const ColumnSet right = output_columns(join.input(1));
  const ExpressionList parts = conjuncts_of(test);
  const auto nullable = nullable_operands(parts, join);
  const std::vector<Unknown> unknowns =
      nullable ? unknowns_of(parts, *nullable) : std::vector<Unknown>{{make_is_null(test)}};
  if (unknowns.empty()) return;
  const bool compares_rows = nullable && parts.size() > 1;

  std::optional<Replicator> replicator;
  if (!is_correlated) replicator.emplace(join.inputs[1], pool, "subquery");
  const Column mark = std::exchange(join.mark, pool.add("found", TypeId::boolean));
  ExpressionList outcomes{make_column(join.mark)};
  for (const auto& [unknown, implied] : unknowns) {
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
    for (const ExpressionPtr& condition : implied) own.push_back(renamed(condition, renaming));
    if (compares_rows) own.push_back(make_is_null(renamed(test, renaming)));
    add_join(place, JoinKind::mark, std::move(partners), std::move(own));
    place->as<Join>().dependent = join.dependent;
    outcome.push_back(make_column(place->as<Join>().mark = pool.add("unknown", TypeId::boolean)));
    outcomes.push_back(make_and(std::move(outcome)));
  }
  add_map(place, {{mark, make_or(std::move(outcomes))}});
}

// Puts a column in the place of each volatile value that the left input alone gives.
ExpressionPtr drawn_once(const ExpressionPtr& part, const ColumnSet& right, std::vector<Assignment>& drawn,
                         ColumnPool& pool) {
  if (!is_volatile(*part)) return part;
  if (!columns_of(*part).intersects(right)) {
    const auto earlier = std::ranges::find(drawn, part, &Assignment::expression);
    return make_column(earlier != drawn.end() ? earlier->column : column_for(part, drawn, pool));
  }
  ExpressionList operands;
  for (const ExpressionPtr& operand : part->operands)
    operands.push_back(drawn_once(operand, right, drawn, pool));
  return with_operands(*part, std::move(operands));
}

}  // namespace

void draw_tested_values(Plan& plan) {
  visit_post_order(*plan.root, [&](Operator& node) {
    if (!node.is<Join>() || node.as<Join>().mark_test == nullptr) return;
    ExpressionPtr& test = node.as<Join>().mark_test;
    std::vector<Assignment> drawn;
    test = drawn_once(test, output_columns(node.input(1)), drawn, *plan.pool);
    add_map(node.inputs[0], std::move(drawn));
  });
}

void lower_mark_tests(Plan& plan) {
  transform_post_order(plan.root, [&](OperatorPtr& place) {
    if (place->is<Join>() && place->as<Join>().mark_test != nullptr) lower(place, *plan.pool);
  });
}

}  // namespace tenon::engine

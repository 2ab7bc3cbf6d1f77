#include <algorithm>

#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/functions/registry.h"

namespace tenon::engine {
namespace {

bool share_a_grouping(const AggregateCall& a, const AggregateCall& b) {
  const auto same = [](const ExpressionPtr& x, const ExpressionPtr& y) {
    return same_expression(*x, *y) && !is_volatile(*x);
  };
  return a.distinct == b.distinct && (!a.distinct || std::ranges::equal(a.arguments, b.arguments, same));
}

// All of its calls are DISTINCT, with the same arguments.
void group_twice(Aggregate& upper, ColumnPool& pool) {
  auto lower = make_operator<Aggregate>();
  const auto group_by = [&](const ExpressionPtr& value) {
    return make_column(
        lower->keys
            .emplace_back(Assignment{
                pool.add(value->column != nullptr ? value->column->name : "key", value->type), value})
            .column);
  };
  for (Assignment& key : upper.keys) key.expression = group_by(key.expression);
  ExpressionList arguments;
  for (const ExpressionPtr& argument : upper.aggregates[0].arguments) arguments.push_back(group_by(argument));
  for (AggregateCall& call : upper.aggregates) call = {call.column, call.function, arguments};
  insert_operator(upper.inputs[0], std::move(lower));
}

// A filter must come before the duplicates go. A function that skips NULL can be given that instead of a
// rejected row. Any other might count it, and so finds its duplicates by itself.
void apply_filter_first(AggregateCall& call) {
  if (call.function->inline_state == InlineState::none) {
    call.function = collecting_aggregate(call.function, Duplicates::drop, {});
    call.distinct = false;
    return;
  }
  for (ExpressionPtr& argument : call.arguments)
    argument = make_case({call.filter, argument, make_constant(Value::null(argument->type))});
}

void split(OperatorPtr& place, ColumnPool& pool) {
  Aggregate& first = place->as<Aggregate>();
  std::vector<std::vector<AggregateCall>> kinds;
  for (AggregateCall& call : std::exchange(first.aggregates, {})) {
    if (call.distinct && call.filter != nullptr) apply_filter_first(call);
    auto kind =
        std::ranges::find_if(kinds, [&](const auto& calls) { return share_a_grouping(calls[0], call); });
    (kind == kinds.end() ? kinds.emplace_back() : *kind).push_back(std::move(call));
  }

  // Each further kind groups the input on its own, and the groups are joined. So all must see the same keys.
  std::optional<Replicator> input;
  if (kinds.size() > 1) {
    std::vector<Assignment> computed;
    for (Assignment& key : first.keys)
      key.expression = make_column(column_for(key.expression, computed, pool));
    add_map(first.inputs[0], std::move(computed));
    input.emplace(first.inputs[0], pool, "grouped rows");
  }
  for (size_t kind = 1; kind < kinds.size(); ++kind) {
    Renaming renaming;
    auto other = make_operator<Aggregate>(input->read(renaming));
    ExpressionList same_group;
    for (const Assignment& key : first.keys) {
      other->keys.push_back({pool.add_like(key.column), key.expression});
      same_group.push_back(make_comparison(Comparison::not_distinct, make_column(key.column),
                                           make_column(other->keys.back().column)));
    }
    other->aggregates = std::move(kinds[kind]);
    rename_uses(*other, renaming);
    if (other->aggregates[0].distinct) group_twice(*other, pool);
    add_join(place, JoinKind::inner, std::move(other), std::move(same_group));
  }
  first.aggregates = std::move(kinds[0]);
  if (first.aggregates[0].distinct) group_twice(first, pool);
}

}  // namespace

void split_distinct_aggregates(Plan& plan) {
  transform_post_order(plan.root, [&](OperatorPtr& place) {
    if (place->is<Aggregate>() &&
        std::ranges::any_of(place->as<Aggregate>().aggregates, &AggregateCall::distinct))
      split(place, *plan.pool);
  });
}

}  // namespace tenon::engine

// A condition on the value of a subquery that may give several rows stays above all joins, where that error
// is raised. A semi join takes a copy of it down. If there are several rows, the copy lets everything pass.

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/functions/registry.h"

namespace tenon::engine {
namespace {

bool is_lone_subquery(const Operator& node) {
  return node.is<Join>() && node.as<Join>().join_kind == JoinKind::single && node.as<Join>().residual.empty();
}

// The topmost other join below that offers `columns`, if only filters and such subqueries lie between.
OperatorPtr* joins_below(OperatorPtr& place, const ColumnSet& columns) {
  if (!output_columns(*place).contains_all(columns)) return nullptr;
  if (place->is<Filter>() || is_lone_subquery(*place)) return joins_below(place->inputs[0], columns);
  return place->is<Join>() ? &place : nullptr;
}

void add_early_copy(Join& subquery, const ExpressionPtr& predicate, ColumnPool& pool) {
  const ColumnSet used = columns_of(*predicate), values = used & output_columns(subquery.input(1));
  if (!is_harmless(*predicate) || values.empty() || (used - values).empty()) return;
  OperatorPtr* const joins = joins_below(subquery.inputs[0], used - values);
  // Rows that change with each round cannot be kept for a second reader.
  if (joins == nullptr || has_operator(subquery.input(1), &Operator::is<RecursionScan>)) return;

  Renaming to_reader, to_summary;
  auto summary = make_operator<Aggregate>(Replicator(subquery.inputs[1], pool, "subquery").read(to_reader));
  const Column count = pool.add("count", TypeId::bigint);
  summary->aggregates.push_back({count, resolve_aggregate("count", {})});
  for (const Column value : values) {
    const Argument argument[] = {{value->type}};
    const AggregateFunctionPtr any_value = resolve_aggregate("any_value", argument);
    if (any_value->result_type != value->type) return;
    summary->aggregates.push_back(
        {to_summary[value] = pool.add_like(value), any_value, {make_column(to_reader.at(value))}});
  }
  const ExpressionPtr are_several =
      make_comparison(Comparison::greater, make_column(count), make_constant(Value::bigint(1)));
  add_join(*joins, JoinKind::semi, std::move(summary),
           {make_or({are_several, renamed(predicate, to_summary)})});
}

}  // namespace

void filter_before_subqueries(Plan& plan) {
  visit_post_order(*plan.root, [&](Operator& node) {
    if (!node.is<Filter>() || !is_lone_subquery(node.input())) return;
    for (const ExpressionPtr& predicate : node.as<Filter>().predicates)
      add_early_copy(node.input().as<Join>(), predicate, *plan.pool);
  });
}

}  // namespace tenon::engine

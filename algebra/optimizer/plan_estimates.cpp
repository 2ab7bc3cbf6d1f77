#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"

namespace tenon::engine {
namespace {

bool can_be_estimated(const AggregateCall& call) {
  const std::string& name = call.function->name;
  return name == "count" || ((name == "sum" || name == "avg") && call.arguments[0]->type.is_number());
}

}  // namespace

void plan_estimates(Plan& plan, const Settings& settings) {
  if (!settings.running_estimates || settings.progressive_variant == ProgressiveVariant::single_level) return;
  ColumnList results = plan.output;
  Operator* node = plan.root.get();
  for (; node->is<Map>(); node = &node->input()) {
    for (const Assignment& assignment : node->as<Map>().assignments)
      std::ranges::replace(results, assignment.column, as_column(*assignment.expression));
  }
  if (!node->is<Aggregate>() || !node->as<Aggregate>().keys.empty()) return;
  Aggregate& aggregate = node->as<Aggregate>();
  for (node = &node->input(); node->is<Map>() || node->is<Filter>();) node = &node->input();
  if (!node->is<Join>() || node->as<Join>().join_kind != JoinKind::inner) return;
  auto* join = std::get_if<RecordJoin>(&node->as<Join>().method);
  if (join == nullptr || join->algorithm != JoinAlgorithm::progressive) return;

  Sampling sampling;
  for (const Column result : results) {
    const auto call = std::ranges::find(aggregate.aggregates, result, &AggregateCall::column);
    if (call == aggregate.aggregates.end() || !can_be_estimated(*call)) return;
    sampling.calls.push_back(static_cast<size_t>(call - aggregate.aggregates.begin()));
  }
  sampling.groups = join->sample_groups = {plan.pool->add("left_group", TypeId::smallint),
                                           plan.pool->add("right_group", TypeId::smallint)};
  aggregate.sampling = std::move(sampling);
}

}  // namespace tenon::engine

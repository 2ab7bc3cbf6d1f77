#include <algorithm>
#include <cmath>

#include "algebra/optimizer/passes.h"
#include "algebra/plan/predicate.h"
#include "runtime/join/running_estimate.h"

namespace tenon::engine {
namespace {

std::optional<RunningEstimate::Measure> measure_of(const AggregateCall& call) {
  using Kind = RunningEstimate::Kind;
  const std::string& name = call.function->name;
  if (name == "count") return {{Kind::count}};
  if ((name != "sum" && name != "avg") || !call.arguments[0]->type.is_number()) return {};
  const Type type = call.arguments[0]->type;
  return {{name == "sum" ? Kind::sum : Kind::average,
           std::pow(10.0, type.id == TypeId::numeric ? -type.scale : 0)}};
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
  if (!node->is<Join>() || node->as<Join>().algorithm != JoinAlgorithm::progressive ||
      node->as<Join>().join_kind != JoinKind::inner || !node->as<Join>().ranges.empty())
    return;

  auto sampling = std::make_shared<Sampling>();
  std::vector<RunningEstimate::Measure> measures;
  for (const Column result : results) {
    const auto call = std::ranges::find(aggregate.aggregates, result, &AggregateCall::column);
    const auto measure = call == aggregate.aggregates.end() ? std::nullopt : measure_of(*call);
    if (!measure) return;
    measures.push_back(*measure);
    sampling->calls.push_back(static_cast<size_t>(call - aggregate.aggregates.begin()));
  }
  sampling->estimate = std::make_shared<RunningEstimate>(std::move(measures), settings.threads);
  sampling->groups = {plan.pool->add("left_group", TypeId::smallint),
                      plan.pool->add("right_group", TypeId::smallint)};
  aggregate.sampling = node->as<Join>().sampling = std::move(sampling);
}

}  // namespace tenon::engine

#include "algebra/optimizer/grouping/stages.h"

#include <algorithm>

#include "runtime/functions/origin.h"
#include "runtime/functions/staged_aggregates.h"

namespace tenon::engine {
namespace {

// The least of the least values is the least of all.
bool is_own_second_stage(const AggregateFunction& function) {
  const auto* call = function.origin ? std::get_if<AggregateCallOrigin>(&function.origin->request) : nullptr;
  return call != nullptr && (call->name == "min" || call->name == "max") &&
         function.argument_types == std::vector{function.result_type};
}

}  // namespace

bool can_stage(const AggregateCall& call) {
  return !call.distinct && (is_own_second_stage(*call.function) || has_stages(*call.function));
}

StagedCalls stage(const std::vector<AggregateCall>& calls, ColumnPool& pool) {
  StagedCalls staged;
  std::vector<AggregateFunctionPtr> takers;  // One for each of the first calls.
  for (const AggregateCall& call : calls) {
    // A call that gives a state has a twin that gives the result, and one first stage serves both.
    const AggregateFunctionPtr& keeper = state_keeper(call.function);
    const bool is_extreme = is_own_second_stage(*keeper);
    const auto twin = std::ranges::find_if(staged.first, [&](const AggregateCall& first) {
      return state_keeper(first.function) == keeper && first.arguments == call.arguments &&
             first.filter == call.filter;
    });
    const auto index = static_cast<size_t>(twin - staged.first.begin());
    if (twin == staged.first.end()) {
      const AggregateFunctionPtr giver = is_extreme ? keeper : giving_state(keeper);
      staged.first.push_back({pool.add(giver->name, giver->result_type), giver, call.arguments, call.filter});
      takers.push_back(is_extreme ? keeper : taking_states(keeper));
    }
    staged.second.push_back({call.column,
                             keeper == call.function ? takers[index] : giving_state(takers[index]),
                             {make_column(staged.first[index].column)}});
  }
  return staged;
}

}  // namespace tenon::engine

#include "runtime/functions/origin.h"

#include "runtime/functions/staged_aggregates.h"

namespace tenon::engine {

ScalarFunctionPtr resolve_again(const ScalarOrigin& origin) {
  if (const auto* call = std::get_if<CallOrigin>(&origin.request))
    return resolve_function(call->name, call->arguments, call->environment);
  const auto& cast = std::get<CastOrigin>(origin.request);
  return resolve_cast(cast.from, cast.to, cast.context, cast.environment);
}

AggregateFunctionPtr resolve_again(const AggregateOrigin& origin) {
  if (const auto* call = std::get_if<AggregateCallOrigin>(&origin.request))
    return resolve_aggregate(call->name, call->arguments, call->within_group);
  if (const auto* stage = std::get_if<StageOrigin>(&origin.request))
    return stage->takes_states ? taking_states(stage->function) : giving_state(stage->function);
  const auto& collecting = std::get<CollectingOrigin>(origin.request);
  return collecting_aggregate(collecting.function, collecting.duplicates, collecting.order);
}

}  // namespace tenon::engine

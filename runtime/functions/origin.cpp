#include "runtime/functions/origin.h"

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
  const auto& collecting = std::get<CollectingOrigin>(origin.request);
  return collecting_aggregate(collecting.function, collecting.duplicates, collecting.order);
}

}  // namespace tenon::engine

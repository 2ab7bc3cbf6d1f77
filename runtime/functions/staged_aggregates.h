#pragma once

#include "runtime/functions/aggregate_function.h"

// An aggregate in two stages, so that a later operator can combine groups into coarser ones.
namespace tenon::engine {

inline constexpr size_t largest_staged_state = 128;

inline bool has_stages(const AggregateFunction& function) {
  return !function.state_has_pointers && function.state_size <= largest_staged_state;
}

// The first stage gives the function's state itself, as a bytea.
AggregateFunctionPtr giving_state(AggregateFunctionPtr function);
// The second combines such states, none of them NULL, and gives the function's result.
AggregateFunctionPtr taking_states(AggregateFunctionPtr function);
// The function that updates the state of this one: itself, unless it only gives another's state.
const AggregateFunctionPtr& state_keeper(const AggregateFunctionPtr& function);

}  // namespace tenon::engine

#pragma once

#include <memory>

#include "runtime/window/moving_aggregate.h"

namespace tenon::engine {

// For the aggregates that depend only on which values a frame has, and how often: those with DISTINCT, mode
// and entropy. Null for any other.
std::unique_ptr<MovingAggregate> start_moving_values(MemoryBudget& budget,
                                                     const WindowComputation& computation,
                                                     const WindowPartition& partition);

}  // namespace tenon::engine

#pragma once

#include "algebra/plan/plan.h"

namespace tenon::engine {

// Whether the call can be computed for finer groups first, which are then combined.
bool can_stage(const AggregateCall& call);

struct StagedCalls {
  std::vector<AggregateCall> first;   // Over the rows. They define new columns.
  std::vector<AggregateCall> second;  // Over those columns: one for each original call, with its column.
};
StagedCalls stage(const std::vector<AggregateCall>& calls, ColumnPool& pool);

}  // namespace tenon::engine

#pragma once

#include "algebra/plan/operator.h"
#include "codegen/expressions/row.h"

namespace tenon::engine {

// Adds a row of a progressive join to the aggregate's running estimate. Returns whether the row belongs in
// the aggregates themselves too.
IrValue add_to_estimate(Row& row, const Aggregate& aggregate);

}  // namespace tenon::engine

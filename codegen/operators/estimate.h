#pragma once

#include "algebra/plan/plan.h"
#include "codegen/expressions/row.h"
#include "codegen/pipeline/translator.h"

namespace tenon::engine {

class RunningEstimate;

// An aggregate with `sampling` starts its estimate before its input is translated, and the join finds it.
std::shared_ptr<RunningEstimate> start_estimate(Translator& translator, const Aggregate& aggregate);
std::shared_ptr<RunningEstimate> estimate_fed_by(Translator& translator, const RecordJoin& join);

// Adds a row of a progressive join to the aggregate's running estimate. Returns whether the row belongs in
// the aggregates themselves too.
IrValue add_to_estimate(Row& row, const Aggregate& aggregate,
                        const std::shared_ptr<RunningEstimate>& estimate);

}  // namespace tenon::engine

#pragma once

#include "algebra/plan/plan.h"

namespace tenon::engine {

class QueryContext;

// Turns a bound plan into one that code can be generated for: no dependent join, mark test or DISTINCT
// aggregate is left, every operator has an estimate, and every join has its keys and its algorithm.
void optimize(Plan& plan, QueryContext& query);

}  // namespace tenon::engine

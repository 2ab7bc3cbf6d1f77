#pragma once

#include "algebra/plan/plan.h"

namespace tenon::engine {

class QueryContext;

// Turns a bound plan into one that code can be generated for: no dependent join, mark test or DISTINCT
// aggregate is left, every operator has an estimate, and every join has its keys and its algorithm.
void optimize(Plan& plan, QueryContext& query);

// Its two halves. After the first, joins have their order and keys, and any subtree can be run apart, once it
// has been through the second.
void optimize_logically(Plan& plan, QueryContext& query);
void optimize_physically(Plan& plan, QueryContext& query);

}  // namespace tenon::engine

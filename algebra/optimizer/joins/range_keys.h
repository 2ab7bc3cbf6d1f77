#pragma once

#include "algebra/plan/plan.h"

namespace tenon::engine {

// The inequalities between a join's build side and its probe side that its residual holds or implies: at most
// four, those of one dimension side by side. An as-of join's own comes first.
std::vector<RangeKey> find_range_keys(const Join& join);

}  // namespace tenon::engine

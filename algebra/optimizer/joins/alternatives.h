#pragma once

#include "algebra/plan/plan.h"

namespace tenon::engine {

// Keys for each branch of an OR in the join's residual, such that two rows agree in all keys of some branch
// if they pass the OR, or if its keys fail on them. None unless each branch has a key, and one an equality.
std::vector<Alternative> find_alternatives(const Join& join);

}  // namespace tenon::engine

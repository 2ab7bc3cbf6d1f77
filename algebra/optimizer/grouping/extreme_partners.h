#pragma once

#include "algebra/optimizer/estimator.h"

namespace tenon::engine {

// Where a join asks only whether some partner is greater, less or different, it needs only the greatest or
// least for each key. Returns whether it has grouped the right input so.
bool keep_extreme_partners(Join& join, Estimator& estimator, ColumnPool& pool);

}  // namespace tenon::engine

#pragma once

#include <functional>

#include "algebra/optimizer/estimator.h"
#include "runtime/base/settings.h"

namespace tenon::engine {

// Eager aggregation (Yan and Larson, 1995): where that costs less, rows are grouped before they pass the
// joins below `aggregate`, which then combines those groups. The joins have their order and their estimates.
// `revise` is called for each join of which an input has shrunk.
void group_early(Aggregate& aggregate, Estimator& estimator, ColumnPool& pool, const Settings& settings,
                 const std::function<void(Join&)>& revise);

// The same below a join that only asks whether a row has a partner, and so needs each partner only once.
void drop_repeated_partners(Join& join, Estimator& estimator, ColumnPool& pool, const Settings& settings,
                            const std::function<void(Join&)>& revise);

}  // namespace tenon::engine

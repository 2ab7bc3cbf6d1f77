#pragma once

#include <memory>
#include <vector>

#include "runtime/aggregate/aggregation.h"
#include "runtime/stream/stream.h"

namespace tenon::engine {

// The rows of `input` for `aggregation`, such that all that agree in its identifying keys, which are their
// first columns, are in one morsel. They wait in memory as records, which are far narrower than the groups of
// a hash table. The text of the columns in `lasting_text` outlives the query, and is not copied.
//
// If the groups prove to be few, or the records far outgrow memory, it tells the aggregation that its groups
// end only with the input, and passes on all rows as they come.
StreamPtr cluster_by_key(std::shared_ptr<Aggregation> aggregation, StreamPtr input, double estimated_groups,
                         std::vector<size_t> lasting_text);

}  // namespace tenon::engine

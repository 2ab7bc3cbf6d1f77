#pragma once

#include "runtime/stream/stream.h"

namespace tenon::engine {

// The rows of `input`, such that all that agree in their first `key_count` columns are in one morsel. They
// wait in memory as records, which are far narrower than the groups of a hash table. The text of the
// columns in `lasting_text` outlives the query, and is not copied.
StreamPtr cluster_by_key(OperatorContext& context, StreamPtr input, size_t key_count, double estimated_rows,
                         std::vector<size_t> lasting_text);

}  // namespace tenon::engine

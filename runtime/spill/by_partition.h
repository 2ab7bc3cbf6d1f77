#pragma once

#include "runtime/stream/stream.h"

namespace tenon::engine {

// Runs an operator that needs all rows of a key together, such as GROUP BY, on more rows than fit in memory.
// The rows of `input` go to disk in hash partitions of their first `key_count` columns. `make_operator` is
// called once, and its result is run once for each partition. It must give no row before it has read its
// input: if it runs out of memory by then, the partition is split again.
StreamPtr make_by_partition(OperatorContext& context, StreamPtr input, size_t key_count,
                            const std::function<StreamPtr(StreamPtr partition)>& make_operator);

}  // namespace tenon::engine

#pragma once

#include "runtime/stream/stream.h"
#include "runtime/types/sort_order.h"

namespace tenon::engine {

struct SortColumn {
  size_t column;
  SortOrder order;
};

// The first `output_count` columns of `input`, in the order of `keys`. With a limit only that many rows are
// given, and few more are ever held. What does not fit in memory is sorted on disk.
StreamPtr make_sort(OperatorContext& context, StreamPtr input, std::vector<SortColumn> keys,
                    size_t output_count, std::optional<uint64_t> limit = {});

}  // namespace tenon::engine

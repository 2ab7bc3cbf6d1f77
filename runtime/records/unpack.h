#pragma once

#include <functional>
#include <span>
#include <vector>

#include "runtime/parallel/query_context.h"
#include "runtime/records/clusters.h"

namespace tenon::engine {

std::vector<Records> all_pieces(const Clusters& clusters);

// Turns records that hold every column of their schema back into batches, which lie in `buffer`.
void unpack_all(const Worker& worker, const RecordLayout& layout, std::span<const Records> pieces,
                const BatchBuffer& buffer, const std::function<void(const Batch&)>& take);

}  // namespace tenon::engine

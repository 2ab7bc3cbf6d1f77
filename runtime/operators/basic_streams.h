#pragma once

#include "runtime/stream/stream.h"
#include "runtime/types/value.h"

namespace tenon::engine {

// The values at `positions` of each of `rows`, which outlive the stream.
StreamPtr make_values(OperatorContext& context, const std::vector<Type>& types,
                      const std::vector<std::vector<Value>>& rows, std::vector<size_t> positions);

// The columns of `input` at `positions`, without a copy.
StreamPtr make_projection(StreamPtr input, std::vector<size_t> positions);

// Keeps the order of `input`, and stops its work once enough rows have come.
StreamPtr make_limit(OperatorContext& context, StreamPtr input, std::optional<uint64_t> limit,
                     uint64_t offset);

// The rows of one input after another. There is at least one, and all have the same types.
StreamPtr make_union_all(std::vector<StreamPtr> inputs);

// Computes `input` once, when the first of its readers runs, and keeps its rows in memory or on disk.
class SharedRows;
std::shared_ptr<SharedRows> share_rows(OperatorContext& context, StreamPtr input);
StreamPtr make_shared_scan(OperatorContext& context, const std::shared_ptr<SharedRows>& rows);

}  // namespace tenon::engine

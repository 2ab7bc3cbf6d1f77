#pragma once

#include "runtime/storage/chunk.h"
#include "runtime/storage/data_source.h"

namespace tenon::engine {

// `table` describes `chunks`, and both outlive the stream.
StreamPtr scan_chunks(OperatorContext& context, const DataSource& table, const ChunkList& chunks,
                      ScanRequest request);

}  // namespace tenon::engine

#pragma once

#include "runtime/scan/data_source.h"
#include "runtime/storage/chunk.h"

namespace tenon::engine {

// `table` describes `chunks`, and both outlive the stream.
StreamPtr scan_chunks(OperatorContext& context, const DataSource& table, const ChunkList& chunks,
                      ScanRequest request);

}  // namespace tenon::engine

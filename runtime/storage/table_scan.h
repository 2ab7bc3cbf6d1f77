#pragma once

#include "runtime/scan/data_source.h"
#include "runtime/storage/chunk.h"

namespace tenon::engine {

// `table` describes `chunks`, and both outlive the stream. A scan for the id of the row with one key, as a
// small write makes, may give the chunks key filters in `budget`. That runs a phase.
StreamPtr scan_table(OperatorContext& context, const DataSource& table, const ChunkList& chunks,
                     MemoryBudget& budget, ScanRequest request);

}  // namespace tenon::engine

#pragma once

#include <vector>

#include "runtime/scan/data_source.h"
#include "runtime/storage/chunk.h"

// What a table's chunks say about a column. It is derived afresh for each version, so no write can make it
// untrue.
namespace tenon::engine {

Order column_order(const ChunkList& chunks, size_t column, Type type);

// Proving that unordered integers are unique takes a bitmap from `budget`, if that has room.
ColumnStatistics column_statistics(const ChunkList& chunks, size_t column, Type type, MemoryBudget& budget);

// The values in rows that depend only on the chunks' lengths. Their text lies in the chunks.
std::vector<Cell> sample_column(const ChunkList& chunks, size_t column);

}  // namespace tenon::engine

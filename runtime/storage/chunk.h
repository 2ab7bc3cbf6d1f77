#pragma once

#include <memory>
#include <vector>

#include "runtime/storage/segment.h"
#include "runtime/stream/stream.h"

namespace tenon::engine {

struct KeyFilter;

// Consecutive rows of a table, at least one. Immutable; versions share chunks, and chunks share segments.
struct Chunk {
  // Long enough for a dictionary and a morsel to repay their set-up, and short enough to rewrite for one row.
  static constexpr size_t max_rows = 65536;

  size_t rows = 0;
  std::vector<SegmentPtr> columns;

  // Added when first wanted; see key_filter.h.
  mutable std::vector<std::shared_ptr<const KeyFilter>> key_filters = {};

  const SegmentFacts& facts(size_t column) const { return columns[column]->facts(); }
  PinnedValues pin(size_t column) const { return columns[column]->pin(); }
};
using ChunkPtr = std::shared_ptr<const Chunk>;
using ChunkList = std::vector<ChunkPtr>;

// A row's place in a list of chunks.
struct RowId {
  size_t chunk;
  size_t row;

  static RowId from_bits(uint64_t bits) { return {bits / Chunk::max_rows, bits % Chunk::max_rows}; }
  uint64_t bits() const { return chunk * Chunk::max_rows + row; }
};

// Random access to one column of chunks that are in memory anyway.
class PinnedColumn {
 public:
  PinnedColumn(const ChunkList& chunks, size_t column) {
    for (const ChunkPtr& chunk : chunks) segments_.push_back(chunk->pin(column));
  }
  Cell operator[](RowId id) const { return segments_[id.chunk]->get(id.row); }

 private:
  std::vector<PinnedValues> segments_;
};

uint64_t count_rows(const ChunkList& chunks);

// The bytes at which load_chunks() would now end a chunk.
size_t full_chunk_bytes(const OperatorContext& context);

// Runs `rows` in parallel, and stores them in their order.
ChunkList load_chunks(OperatorContext& context, const Storage& storage, Stream& rows);

// Joins neighbouring short chunks. A row that is appended alone is rewritten only a logarithmic number of
// times once its chunk has outgrown one batch.
ChunkList join_short_chunks(OperatorContext& context, const Storage& storage, const std::vector<Type>& types,
                            const ChunkList& chunks);

}  // namespace tenon::engine

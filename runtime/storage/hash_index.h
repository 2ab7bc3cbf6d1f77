#pragma once

#include "runtime/memory/block.h"
#include "runtime/scan/data_source.h"
#include "runtime/storage/chunk.h"

namespace tenon::engine {

// The rows of one version of a table, chained by the hash of some columns. Only for a table in memory.
class HashIndex {
 public:
  // `chunks` are those of `table`, and outlive this.
  HashIndex(OperatorContext& context, MemoryBudget& budget, const DataSource& table, const ChunkList& chunks,
            std::vector<size_t> columns);

  // Each row of `probes`, whose first columns are the keys, once for every stored row that may equal it,
  // followed by that row's `columns`. The reader must compare the keys.
  StreamPtr candidates(OperatorContext& context, StreamPtr probes, std::vector<size_t> columns) const;

 private:
  // A link is a row's id plus one, under the low bits of its hash.
  static constexpr unsigned id_bits = 48;

  const DataSource& table_;
  const ChunkList& chunks_;
  size_t key_count_;
  unsigned shift_;
  std::vector<size_t> chunk_starts_;
  Block heads_, links_;
};

}  // namespace tenon::engine

#pragma once

#include <optional>
#include <span>
#include <vector>

#include "runtime/storage/chunk.h"

namespace tenon::engine {

// Some columns of one chunk, pinned, as a key for each row.
class ChunkKeys {
 public:
  ChunkKeys(const Chunk& chunk, std::span<const size_t> columns);

  Cell get(size_t row, size_t part) const { return parts_[part].values->get(row); }
  bool equal(size_t row, const ChunkKeys& other, size_t other_row) const;

  // Calls `body(row, hash)` for each key without a NULL, and `ahead(hash)` some rows earlier.
  template <class Ahead, class Body>
  void for_each(const Ahead& ahead, const Body& body) const {
    uint64_t hashes[rows_hashed_together];
    uint8_t nulls[rows_hashed_together];
    for (size_t first = 0; first < rows_; first += rows_hashed_together) {
      const size_t count = std::min(rows_hashed_together, rows_ - first);
      hash_keys(first, count, hashes, nulls);
      for (size_t i = 0; i < count; ++i) ahead(hashes[i]);
      for (size_t i = 0; i < count; ++i) {
        if (nulls[i] == 0) body(first + i, hashes[i]);
      }
    }
  }

 private:
  static constexpr size_t rows_hashed_together = 64;

  struct Part {
    Type type;
    PinnedValues values;
  };

  void hash_keys(size_t first, size_t count, uint64_t* hashes, uint8_t* nulls) const;

  size_t rows_;
  std::vector<Part> parts_;
};

// The positions of the `chunks` whose `columns` may hold a key that `wanted` has in `wanted_columns`. Types
// must be equal, or else both integers.
//
// Ranges rule out chunks where keys ascend. For other keys, a search for a few of them gives each chunk a
// Bloom filter in `budget`, as far as that has room. So the next small write need not read the table.
std::vector<size_t> chunks_with_keys(OperatorContext& context, MemoryBudget& budget, const ChunkList& chunks,
                                     const std::vector<size_t>& columns, const ChunkList& wanted,
                                     const std::vector<size_t>& wanted_columns);

// Keeps the positions of the chunks that may have `key` in a column of integers, by the filters that exist.
void keep_chunks_with_key(const ChunkList& chunks, size_t column, int64_t key,
                          std::vector<size_t>& positions);
// Gives these chunks their filters, where they lack them and `budget` has room.
void add_key_filters(OperatorContext& context, MemoryBudget& budget, const ChunkList& chunks,
                     std::span<const size_t> positions, const std::vector<size_t>& columns);

// The chunk's filters that still hold once `changed` columns are rewritten, or rows are deleted.
std::vector<std::shared_ptr<const KeyFilter>> key_filters_without(const Chunk& chunk,
                                                                  std::span<const size_t> changed);

}  // namespace tenon::engine

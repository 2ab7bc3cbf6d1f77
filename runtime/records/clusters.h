#pragma once

#include <vector>

#include "runtime/memory/block.h"
#include "runtime/records/record_layout.h"

namespace tenon::engine {

// One worker's records, radix-clustered on the high bits of their keys in one pass. A cluster is a chain of
// pieces in the worker's own memory, so the scatter needs neither synchronisation nor a pass to count, and
// the chains' lengths are the radix histogram.
class Clusters {
 public:
  // More clusters overflow the second-level cache with write buffers; fewer are too long to sort in it.
  static constexpr unsigned most_bits = 10;
  // How many bits suit this many records. `workers` should each get many clusters.
  static unsigned bits_for(double records, size_t record_words, unsigned workers);

  // `bits` is at least 1.
  Clusters(MemoryBudget& budget, size_t record_words, unsigned bits);

  void scatter(Records records);
  // Instead of that, for records of one cluster that are sorted by their bits from `key_shift` up. Each piece
  // is then sorted, and as long as the order allows. It holds records of only one `run`.
  void keep_sorted(size_t cluster, Records sorted, unsigned key_shift, unsigned run);

  size_t count() const { return chains_.size(); }
  size_t records() const { return records_; }
  size_t records_in(size_t cluster) const;
  // Adds the cluster's pieces to `pieces`.
  void list(size_t cluster, std::vector<Records>& pieces) const;
  // Only those that were kept for this run.
  void list_run(size_t cluster, unsigned run, std::vector<Records>& pieces) const;

 private:
  // Records gather in a buffer of two cache lines, which is then written past the cache.
  static constexpr size_t buffer_words = 16;

  struct Piece {
    uint64_t* words;
    size_t capacity;
    unsigned run = 0;
  };
  struct Chain {
    uint64_t* next = nullptr;
    uint64_t* end = nullptr;
  };

  uint64_t* allocate(size_t words);
  void extend(size_t cluster);
  template <size_t Words, auto StreamLines>
  void scatter_with(Records records);

  MemoryBudget* budget_;
  size_t words_;
  unsigned bits_;
  size_t records_ = 0;
  Block buffers_;
  std::vector<uint32_t> fill_;  // The index in `buffers_` of each cluster's next word.
  std::vector<Chain> chains_;
  std::vector<std::vector<Piece>> pieces_;
  std::vector<Block> slabs_;
  size_t slab_used_ = 0;
};

// Copies without first reading the target into the cache. Both are aligned to words.
void stream_words(uint64_t* to, const uint64_t* from, size_t count);

// Intel's processors serve scattered stores that miss the first-level cache one after another, but fetch many
// lines at once.
inline void prepare_store(const void* place) {
  __builtin_prefetch(place, 1);
}

// Pieces lie apart, so the processor cannot foresee the next.
inline void prefetch(Records piece, size_t record_words) {
  for (size_t word = 0; word < piece.count * record_words; word += 8)
    __builtin_prefetch(piece.words + word, 0, 2);
}

size_t count_records(std::span<const Records> pieces);
// The records of rank `first` up to `end`.
std::vector<Records> slice_pieces(std::span<const Records> pieces, size_t record_words, size_t first,
                                  size_t end);
void concatenate(std::span<const Records> pieces, size_t record_words, uint64_t* out);

}  // namespace tenon::engine

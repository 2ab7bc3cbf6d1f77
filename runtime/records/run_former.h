#pragma once

#include "runtime/records/radix_sort.h"

namespace tenon::engine {

// Turns one worker's batches into sorted stretches. The output of a merge join on the same key is sorted
// already, and passes straight through. Any other is gathered and sorted, a cache's worth at a time.
class RunFormer {
 public:
  using Take = std::function<void(Records sorted)>;

  RunFormer(MemoryBudget& budget, size_t record_words, KeyBits key)
      : budget_(budget), words_(record_words), key_(key), sorter_(budget, record_words) {}

  void add(const Worker& worker, Records batch, const Take& take);
  void flush(const Worker& worker, const Take& take);
  bool is_empty() const { return count_ == 0; }

 private:
  MemoryBudget& budget_;
  size_t words_;
  KeyBits key_;
  RadixSorter sorter_;
  Block buffer_;
  size_t count_ = 0;
};

// Calls `visit` with each stretch of sorted records that share their highest `bits`.
void split_by_cluster(Records sorted, size_t record_words, unsigned bits,
                      const std::function<void(size_t cluster, Records)>& visit);

// Merges sorted pieces, two at a time.
void merge_pieces(const Worker& worker, MemoryBudget& budget, std::span<const Records> pieces,
                  size_t record_words, unsigned key_shift, uint64_t* out);

}  // namespace tenon::engine

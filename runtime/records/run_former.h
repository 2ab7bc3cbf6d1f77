#pragma once

#include <algorithm>

#include "runtime/records/radix_sort.h"

namespace tenon::engine {

// Turns one worker's batches into sorted stretches. The output of a merge join on the same key is sorted
// already, and passes straight through. Any other is gathered and sorted, a buffer at a time.
class RunFormer {
 public:
  using Take = std::function<void(Records sorted)>;

  // A buffer of this size is sorted in the cache.
  static constexpr size_t least_buffer_words = size_t{128} << 10;

  RunFormer(MemoryBudget& budget, size_t record_words, KeyBits key, size_t buffer_words = 0)
      : budget_(budget),
        words_(record_words),
        key_(key),
        buffer_words_(std::max(buffer_words, least_buffer_words)),
        sorter_(budget, record_words) {}

  void add(const Worker& worker, Records batch, const Take& take);
  // The same, but a batch waits for others even if it is sorted.
  void gather(const Worker& worker, Records batch, const Take& take);
  void flush(const Worker& worker, const Take& take);
  bool is_empty() const { return count_ == 0; }
  // How many records did not come in order.
  size_t records_sorted() const { return records_sorted_; }

 private:
  MemoryBudget& budget_;
  size_t words_;
  KeyBits key_;
  size_t buffer_words_;
  RadixSorter sorter_;
  Block buffer_;
  size_t count_ = 0, records_sorted_ = 0;
};

// Calls `visit` with each stretch of sorted records that share their highest `bits`.
void split_by_cluster(Records sorted, size_t record_words, unsigned bits,
                      const std::function<void(size_t cluster, Records)>& visit);

// Merges sorted pieces, none of them empty. Neighbours that are in order already are only appended.
void merge_pieces(const Worker& worker, MemoryBudget& budget, std::span<const Records> pieces,
                  size_t record_words, unsigned key_shift, uint64_t* out);

}  // namespace tenon::engine

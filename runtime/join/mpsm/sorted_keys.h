#pragma once

#include "runtime/join/mpsm/merge_kernel.h"
#include "runtime/memory/block.h"
#include "runtime/records/record_layout.h"

namespace tenon::engine {

// The distinct sort keys of sorted records, side by side for the merge kernel.
class SortedKeys {
 public:
  // The matches of one batch. A key's records are those from first_record(key) up to first_record(key + 1).
  struct Matches {
    size_t count;
    uint32_t keys[batch_capacity + merge_padding];
    uint32_t probes[batch_capacity + merge_padding];
  };
  static constexpr size_t unplaced = SIZE_MAX;

  SortedKeys() = default;
  // A sort key is a record's first word shifted right by `shift`.
  SortedKeys(MemoryBudget& budget, Records sorted, size_t record_words, unsigned shift);

  bool has_repeats() const { return starts_.size() > 0; }
  uint32_t first_record(uint32_t key) const { return has_repeats() ? starts_.as<uint32_t>()[key] : key; }

  // `probes` are at most a batch of records, sorted but for `loose_bits`. `cursor` starts as `unplaced`, and
  // serves the batches that follow.
  void match(Records probes, size_t record_words, unsigned loose_bits, size_t& cursor,
             Matches& matches) const;

 private:
  Block keys_;
  Block starts_;
  const uint64_t* records_ = nullptr;
  size_t record_words_ = 0;
  size_t count_ = 0;
  unsigned shift_ = 0;
};

}  // namespace tenon::engine

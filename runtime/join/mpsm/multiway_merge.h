#pragma once

#include "runtime/join/mpsm/key_reader.h"
#include "runtime/join/mpsm/runs.h"

namespace tenon::engine {

// One worker's means to merge a private run with all public runs at once (Blanas and Patel, 2013, section
// 2.6). It passes over the private run once, and its pairs ascend in their keys.
class MultiwayMerge {
 public:
  explicit MultiwayMerge(const RunningJoin& join);

  // `parts` are exactly sorted public records, one piece of each run.
  void merge(const PrivateRun& own, std::span<const FlaggedRecords> parts, JoinOutput& output);

 private:
  uint64_t entry_of(size_t part) const;
  template <size_t Words>
  void take(size_t count);
  void pass_flags_back(size_t count);

  const RunningJoin& join_;
  const KeyReader keys_;
  std::vector<FlaggedRecords> rest_;
  // A tournament, whose root is entry 1. Each entry holds a part's next key above the part's number.
  std::vector<uint64_t> tree_;
  Block batch_;
  std::array<uint8_t, batch_capacity> flags_;
  std::array<uint8_t*, batch_capacity> flag_places_;
};

// Narrows the parts to the records that would have the ranks from `first` up to `end` if all were merged.
void keep_ranks(std::span<FlaggedRecords> parts, const KeyReader& keys, size_t record_words, size_t first,
                size_t end);

}  // namespace tenon::engine

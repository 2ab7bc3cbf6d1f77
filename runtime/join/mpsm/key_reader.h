#pragma once

#include <bit>

#include "runtime/join/running_join.h"

namespace tenon::engine {

// Reads and searches the sort keys of one input's sorted records.
class KeyReader {
 public:
  // Greater than any sort key.
  static constexpr uint64_t past_all_keys = uint64_t{1} << 32;

  KeyReader(const RunningJoin& join, const JoinInput& input)
      : words_(input.words()), shift_(join.coding.shift()) {}

  uint64_t at(const uint64_t* records, size_t position) const { return records[position * words_] >> shift_; }
  uint64_t first(const auto& sorted) const { return at(sorted.words, 0); }
  uint64_t last(const auto& sorted) const { return at(sorted.words, sorted.count - 1); }

  // How many records have a smaller key.
  size_t rank(const auto& sorted, uint64_t key) const {
    size_t count = 0;
    for (size_t step = std::bit_floor(sorted.count); step > 0; step /= 2)
      count += count + step <= sorted.count && at(sorted.words, count + step - 1) < key ? step : 0;
    return count;
  }

  // The records with keys from `first_key` up to `end_key`.
  FlaggedRecords within(const FlaggedRecords& sorted, uint64_t first_key, uint64_t end_key) const {
    return sorted.slice(rank(sorted, first_key), rank(sorted, end_key), words_);
  }
  Records within(const Records& sorted, uint64_t first_key, uint64_t end_key) const {
    const FlaggedRecords part = within(FlaggedRecords{sorted.words, sorted.count}, first_key, end_key);
    return {part.words, part.count};
  }

 private:
  size_t words_;
  unsigned shift_;
};

}  // namespace tenon::engine

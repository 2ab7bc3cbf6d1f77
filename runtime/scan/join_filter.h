#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "runtime/memory/block.h"
#include "runtime/types/type.h"

namespace tenon::engine {

// The integer keys of a hash join's build side, summarised so that a scan on the probe side can drop rows
// that have no partner. It never rejects a key that was added. NULL has no partner.
class JoinFilter {
 public:
  // Says that so many keys will be tested in ascending order. They then pay for a bitmap of any size that
  // they pass.
  void expect_in_order(uint64_t keys) { ordered_tests_ = keys; }

  // Starts an empty filter for at most `keys` keys within `range`.
  void start(MemoryBudget& budget, IntegerRange range, size_t keys);
  // Thread-safe.
  void add(const int64_t* keys, size_t count);
  void clear();

  // Nothing unless the filter is filled; a scan then ignores it.
  std::optional<IntegerRange> range() const { return range_; }

  // Writes to `passed` the ascending positions of the keys that may have a partner, and returns how many.
  // `count` is at most batch_capacity, and `passed` has room for 16 more.
  size_t select(const int64_t* keys, size_t count, uint32_t* passed) const;
  // Whether any key within `keys` may have a partner.
  bool may_hold_any(IntegerRange keys) const;

  // A filter that passes most rows costs more than the probes that it saves. A scan judges it after some
  // rows, and tries it again after some morsels, because keys are often clustered.
  static bool is_useless(uint64_t tested, uint64_t passed) {
    return tested >= 4096 && 5 * passed > 4 * tested;
  }
  static constexpr unsigned morsels_of_rest = 15;

 private:
  std::optional<IntegerRange> range_;
  uint64_t ordered_tests_ = 0;
  Block words_;
  unsigned bloom_shift_ = 0;  // Zero for an exact bitmap over the range.
};

}  // namespace tenon::engine

#pragma once

#include <array>
#include <functional>
#include <span>

#include "runtime/parallel/query_context.h"

namespace tenon::engine {

// A row of a join on inequalities, as a rectangle. Two overlap if in both dimensions neither begins after the
// other ends. That is all that is asked of the bounds, so one may also end before it begins.
struct SweptItem {
  struct Extent {
    int64_t low, high;
    bool overlaps(const Extent& other) const { return low <= other.high && other.low <= high; }
  };

  uint64_t group;  // Only items of one group meet.
  Extent x, y;
  std::byte* entry;

  std::pair<uint64_t, int64_t> position() const { return {group, x.low}; }
};

// Two items that begin at the same position must be paired only once.
enum class Ties : uint8_t { meet, are_left_out };

using TakePair = std::function<void(std::byte* own, std::byte* other)>;

// Gives each overlapping pair in which the item of `own` begins first. Both ascend in their positions. `own`
// is the sweep area, and should fit in the cache.
void sweep(const Worker& worker, std::span<const SweptItem> own, std::span<const SweptItem> others, Ties ties,
           const TakePair& take);

}  // namespace tenon::engine

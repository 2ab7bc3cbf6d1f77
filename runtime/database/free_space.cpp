#include "runtime/database/free_space.h"

#include <bit>

namespace tenon::engine {
namespace {

// Holes of the wanted magnitude may be too small, so the search among them is bounded.
constexpr size_t most_tried_holes = 32;

}  // namespace

void FreeSpace::add_hole(uint64_t offset, uint64_t size) {
  holes_[offset] = size;
  by_magnitude_[std::bit_width(size)].insert(offset);
  bytes_in_holes_ += size;
}

void FreeSpace::remove_hole(uint64_t offset) {
  const uint64_t size = holes_.extract(offset).mapped();
  by_magnitude_[std::bit_width(size)].erase(offset);
  bytes_in_holes_ -= size;
}

std::optional<uint64_t> FreeSpace::take_before(uint64_t size, uint64_t limit) {
  uint64_t best = limit;
  for (size_t magnitude = std::bit_width(size); magnitude < by_magnitude_.size(); ++magnitude) {
    size_t tried = 0;
    for (const uint64_t offset : by_magnitude_[magnitude]) {
      if (offset >= best || ++tried > most_tried_holes) break;
      if (holes_[offset] >= size) best = offset;
    }
  }
  if (best == limit) return std::nullopt;
  const uint64_t rest = holes_[best] - size;
  remove_hole(best);
  if (rest > 0) add_hole(best + size, rest);
  return best;
}

uint64_t FreeSpace::take(uint64_t size) {
  if (const std::optional<uint64_t> hole = take_before(size, end_)) return *hole;
  return take_at_end(size);
}

void FreeSpace::give_back(uint64_t offset, uint64_t size) {
  if (const auto next = holes_.find(offset + size); next != holes_.end()) {
    size += next->second;
    remove_hole(next->first);
  }
  if (auto previous = holes_.lower_bound(offset); previous != holes_.begin()) {
    --previous;
    if (previous->first + previous->second == offset) {
      offset = previous->first;
      size += previous->second;
      remove_hole(offset);
    }
  }
  if (offset + size == end_) {
    end_ = offset;
  } else {
    add_hole(offset, size);
  }
}

}  // namespace tenon::engine

#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <set>

namespace tenon::engine {

// The unused stretches of a file, which has room without end. It prefers the earliest, so that the file's
// tail empties.
class FreeSpace {
 public:
  explicit FreeSpace(uint64_t end = 0) : end_(end) {}

  uint64_t take(uint64_t size);
  // Only from a hole that starts before `limit`.
  std::optional<uint64_t> take_before(uint64_t size, uint64_t limit);
  uint64_t take_at_end(uint64_t size) { return (end_ += size) - size; }
  void give_back(uint64_t offset, uint64_t size);

  // Of the last stretch that is in use.
  uint64_t end() const { return end_; }
  uint64_t bytes_in_holes() const { return bytes_in_holes_; }

 private:
  void add_hole(uint64_t offset, uint64_t size);
  void remove_hole(uint64_t offset);

  uint64_t end_;
  uint64_t bytes_in_holes_ = 0;
  std::map<uint64_t, uint64_t> holes_;
  std::array<std::set<uint64_t>, 65> by_magnitude_;  // Their offsets, by the bit width of their sizes.
};

}  // namespace tenon::engine

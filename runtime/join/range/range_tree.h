#pragma once

#include <array>

#include "runtime/join/range/range_entries.h"

namespace tenon::engine {

// Searches two dimensions. Every node above the tiled entries keeps the least of each coordinate below it. An
// equal word is two more coordinates.
class RangeTree {
 public:
  static constexpr size_t most_coordinates = 6;
  static constexpr size_t fan_out = 16;
  static constexpr size_t most_levels = 16;

  // Generated code writes the bounds, in the order of RangeShape::offsets, before start().
  struct Cursor {
    std::array<int64_t, most_coordinates> bounds;
    size_t level, node;
    // For each level above: the children that are still to be searched.
    std::array<uint32_t, most_levels> waiting;
  };

  RangeTree(OperatorContext& context, RangeShape shape, const SortedEntries& entries);

  static void start(const RangeTree& tree, Cursor& cursor, uint64_t word);
  // An entry's address, or 0 after the last.
  static uint64_t next(const RangeTree& tree, Cursor& cursor);

 private:
  int64_t* node(size_t level, size_t index) const {
    return levels_[level].as<int64_t>() + index * width_ * fan_out;
  }
  uint32_t children_within(size_t level, size_t index, const Cursor& cursor) const;
  int64_t coordinate(std::byte* entry, size_t index) const;

  RangeShape shape_;
  size_t width_;
  Block entries_;
  std::vector<Block> levels_;   // From the leaves up. A node has each coordinate of all its children in turn.
  std::vector<size_t> counts_;  // The children on each level.
};

}  // namespace tenon::engine

#pragma once

#include <array>

#include "runtime/parallel/query_context.h"
#include "runtime/records/entries.h"

namespace tenon::engine {

// The build side of a join on inequalities. Each entry has a few coordinates, and a search finds the entries
// whose coordinates are all at most its bounds. A condition in the other direction inverts the bits of both.
// So bands, intervals and rectangles are one case, and an equality is a pair of coordinates.
//
// The entries are sorted, and every node above them keeps the least of each coordinate below it. Two
// dimensions are tiled (Leutenegger, Lopez and Edgington, 1997).
class RangeTree {
 public:
  static constexpr size_t most_coordinates = 6;
  static constexpr size_t fan_out = 16;
  static constexpr size_t most_levels = 16;

  struct Shape {
    std::vector<size_t> offsets;  // Of each coordinate within an entry.
    bool has_word = false;  // The entries' first words must be equal too, which takes two more coordinates.
    std::optional<size_t> second_dimension;  // A coordinate that is unrelated to the first.
  };

  // Generated code writes the bounds, in the order of Shape::offsets, before start().
  struct Cursor {
    std::array<int64_t, most_coordinates> bounds;
    size_t level, node;
    std::array<uint32_t, most_levels>
        waiting;  // For each level above: the children that are still to be searched.
  };

  RangeTree(OperatorContext& context, Shape shape, std::span<const EntryStore::Span> spans,
            size_t entry_size);

  static void start(const RangeTree& tree, Cursor& cursor, uint64_t word);
  // An entry's address, or 0 after the last. With one dimension, the greatest first coordinate comes first.
  static uint64_t next(const RangeTree& tree, Cursor& cursor);

 private:
  int64_t* node(size_t level, size_t index) const {
    return levels_[level].as<int64_t>() + index * width_ * fan_out;
  }
  uint32_t children_within(size_t level, size_t index, const Cursor& cursor) const;
  int64_t coordinate(std::byte* entry, size_t index) const;
  void sort(OperatorContext& context, std::span<std::byte*> entries) const;

  Shape shape_;
  size_t width_;
  Block entries_;
  std::vector<Block> levels_;   // From the leaves up. A node has each coordinate of all its children in turn.
  std::vector<size_t> counts_;  // The children on each level.
};

// An integer that never decreases as the value grows. For floats it also tells all values apart.
int64_t coordinate_of(uint64_t physical, const Cell& cell);

}  // namespace tenon::engine

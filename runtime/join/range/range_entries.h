#pragma once

#include "runtime/parallel/query_context.h"
#include "runtime/records/entries.h"

// The build side of a join on inequalities. Each entry has a few coordinates, and a search finds the entries
// whose coordinates are all at most its bounds. A condition in the other direction inverts the bits of both.
// So bands, intervals and rectangles are one case.
namespace tenon::engine {

struct RangeShape {
  std::vector<size_t> offsets;  // Of each coordinate within an entry. Each two are one dimension.
  bool has_word = false;        // The entries' first words must be equal too.

  int64_t coordinate(const std::byte* entry, size_t index) const {
    return *reinterpret_cast<const int64_t*>(entry + offsets[index]);
  }
};

// Entries in groups of one word, which ascend. Within a group they ascend in their first coordinate. With two
// dimensions, strips of a group are then sorted by the second, which tiles the plane (Leutenegger, Lopez and
// Edgington, 1997).
class SortedEntries {
 public:
  SortedEntries(OperatorContext& context, const RangeShape& shape, std::span<const EntryStore::Span> spans,
                size_t entry_size);

  size_t size() const { return items_.size(); }
  std::byte* operator[](size_t index) const { return reinterpret_cast<std::byte*>(items_[index][1]); }

  std::vector<size_t> group_starts{0};  // And then size(), if that is not 0.

 private:
  using Item = std::array<uint64_t, 2>;  // A key and an entry.
  Block memory_;
  std::span<Item> items_;
};

// An integer that never decreases as the value grows. For floats it also tells all values apart.
int64_t coordinate_of(uint64_t physical, const Cell& cell);

}  // namespace tenon::engine

#pragma once

#include "runtime/join/range/range_entries.h"

namespace tenon::engine {

// Searches one dimension: an inequality, a band, or intervals. A search starts from where the last one did,
// so that probes in sorted order make it a merge.
class RangeList {
 public:
  // Generated code clears a new cursor, and writes the bounds before each start().
  struct Cursor {
    std::array<int64_t, 2> bounds;
    uint64_t word;
    size_t group_start, group_end;  // Of that word.
    size_t top;                     // Where the first coordinates pass the last search's bound.
    size_t end;                     // Of the entries that are still to be searched.
  };

  RangeList(OperatorContext& context, const RangeShape& shape, const SortedEntries& entries);

  static void start(const RangeList& list, Cursor& cursor, uint64_t word);
  // An entry's address, or 0 after the last. The greatest first coordinate comes first.
  static uint64_t next(const RangeList& list, Cursor& cursor);

 private:
  // Its links are positions plus one, or 0. `lesser` leads to the nearest earlier item with a lesser second
  // coordinate. `leap` skips along such links, so that following them takes logarithmic time (Myers, 1983).
  struct Item {
    int64_t first, second;
    uint64_t entry;
    uint32_t lesser, leap;
  };
  struct Group {
    uint64_t word;
    size_t start, end;
  };

  void link(const Group& group, uint32_t* depths) const;

  bool has_second_;
  Block items_, groups_;
};

}  // namespace tenon::engine

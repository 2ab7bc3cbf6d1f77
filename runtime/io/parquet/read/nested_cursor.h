#pragma once

#include <deque>

#include "runtime/io/parquet/read/leaf_cursor.h"
#include "runtime/stream/split_column.h"

namespace tenon::engine::parquet {

// Goes forward through a nested column of one row group. It decodes each leaf by itself, finds from their
// levels where lists begin and what is NULL, and only then makes values (Melnik et al., Dremel, 2010).
class NestedCursor {
 public:
  NestedCursor(OpenFile& file, const Column& column, const RowGroup& group);

  // How many rows have about so many entries in all leaves, or so many bytes as those would take; at least
  // one.
  size_t rows_with(size_t entries) const;
  // Some rows of a stride that begins at `first`. `out` has flags, and its values last until the next call.
  void read(uint64_t first, const Selection& rows, const Vector& out);

 private:
  // The entries that stand for a part of the column: those at which its parent has one more child.
  struct Slots {
    unsigned least_definition = 0, most_repetition = 0;

    Slots below(const Column& parent) const;
  };

  void open_leaves(OpenFile& file, const Column& part, Slots slots);
  SplitColumn split(const Column& part, Slots slots);
  // Each returns how many values the children must have.
  size_t find_structs(const Column& part, Slots slots, SplitColumn& out);
  size_t find_lists(const Column& part, Slots slots, SplitColumn& out);
  const LeafCursor& first_leaf_of(const Column& part) const { return leaves_[part.leaf - column_.leaf]; }

  const File& file_;
  const Column& column_;
  const RowGroup& group_;
  std::deque<LeafCursor> leaves_;
  Arena arena_;
};

}  // namespace tenon::engine::parquet

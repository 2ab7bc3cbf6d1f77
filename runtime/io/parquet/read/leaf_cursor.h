#pragma once

#include "runtime/io/parquet/read/column_cursor.h"
#include "runtime/memory/arena.h"

namespace tenon::engine::parquet {

// Goes forward through one leaf of a nested column, by whole rows. A row has one entry or more, each with its
// two levels, and may span pages.
class LeafCursor {
 public:
  // An entry has a value, which may be NULL, if its definition level is at least `least_definition`.
  LeafCursor(OpenFile& file, const Column& leaf, const RowGroup& group, unsigned least_definition);

  // Takes the entries of some rows, counted from `first`. They last until the next call, and as long as
  // `text`.
  void read(uint64_t first, const Selection& rows, Arena& text);

  size_t entry_count() const { return entry_count_; }
  const uint8_t* repetitions() const { return repetitions_.as<uint8_t>(); }
  const uint8_t* definitions() const { return definitions_.as<uint8_t>(); }
  size_t value_count() const { return value_count_; }
  Vector values() const { return {values_.as<char>(), nulls_.as<uint8_t>()}; }

 private:
  // The next entries, which lie in one page and before row `end`. Their repetition levels are returned.
  std::span<const uint32_t> next_entries(uint64_t end);
  void read_ahead(size_t count);
  // `is_wanted` is null, or has a flag for the row before the first of these entries and for each later row.
  void take(std::span<const uint32_t> repetitions, const uint8_t* is_wanted);
  void take_values(const Selection& entries);
  [[noreturn]] void throw_levels(std::string_view cause) const;

  const File& file_;
  const Column& column_;
  const Leaf& leaf_;
  const uint64_t group_rows_;
  const unsigned least_definition_;
  ColumnCursor entries_;

  uint64_t next_entry_ = 0, rows_begun_ = 0;
  std::span<const uint32_t> ahead_;  // The repetition levels from the next entry on.
  size_t entry_count_ = 0, value_count_ = 0;
  Buffer ahead_buffer_, repetitions_, definitions_, values_, nulls_;
};

}  // namespace tenon::engine::parquet

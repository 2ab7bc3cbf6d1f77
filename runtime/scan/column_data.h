#pragma once

#include <cstdint>
#include <span>

#include "runtime/stream/batch.h"
#include "runtime/stream/scan_kernels.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {

// Some of a column's rows, in ascending order.
struct Selection {
  enum class Kind : uint8_t { all, masked, listed };

  Kind kind = Kind::all;
  size_t count = 0;
  size_t first = 0;  // `all` and `masked` choose among `rows` rows from this one.
  size_t rows = 0;
  const uint64_t* mask = nullptr;  // At most batch_capacity bits are set.
  const uint32_t* positions = nullptr;

  static Selection all(size_t first, size_t rows) { return {Kind::all, rows, first, rows}; }
  static Selection listed(std::span<const uint32_t> positions) {
    return {.kind = Kind::listed, .count = positions.size(), .positions = positions.data()};
  }
  // Writes the rows' positions; `out` has room for scan_kernels::slack more.
  void list(uint32_t* out) const;
};

// If all rows are selected, starts to fetch as many more, which arrive while these are worked on.
void prefetch_after(scan_kernels::Integers values, const Selection& selection);

// A view of consecutive values of one column as they are stored. There are three encodings:
//   plain       `values` has the type's own width
//   narrow      `values` are narrower signed integers, to which `base` is added
//   dictionary  the same, and the sum is an index into `dictionary`
struct ColumnData {
  size_t width = 0;  // Of a decoded value.
  scan_kernels::Integers values{};
  int64_t base = 0;
  const String* dictionary = nullptr;
  const uint8_t* nulls = nullptr;     // Null if no value is NULL.
  IntegerRange range = all_integers;  // Of the integers, or of the indexes into a dictionary.

  static ColumnData plain(Type type, const Vector& vector);

  bool is_plain() const { return values.width == width; }
  Cell get(size_t row) const;
  // Writes the selected values densely.
  void decode(const Selection& selection, void* out) const;
  void decode_nulls(const Selection& selection, uint8_t* out) const;
  // For a type that fits int64, or for a dictionary's indexes: the same at any width that holds them.
  void decode_integers(const Selection& selection, void* out, size_t out_width) const;
};

}  // namespace tenon::engine

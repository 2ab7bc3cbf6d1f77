#pragma once

#include "runtime/io/parquet/read/file.h"
#include "runtime/types/value.h"

// What a file says of values that have not been read: statistics, page indexes and Bloom filters.
namespace tenon::engine::parquet {

struct Bounds {
  Value min, max;  // In SQL's order; NULL if unknown.
  bool may_hold_values = true, may_hold_nulls = true;

  // Only for a type that fits int64.
  IntegerRange range() const;
};

// The value of a least or greatest bound; NULL if the bytes are none of the type.
Value decode_bound(const SchemaElement& leaf, const ColumnType& type, std::string bytes);

// Only what the format lets a reader trust.
Bounds bounds_of(const File& file, const Column& column, const RowGroup& group);

struct PageBounds {
  uint64_t first_row, end_row;
  Bounds bounds;
};
// Empty if the chunk has no page index.
std::vector<PageBounds> read_page_bounds(OpenFile& file, const Column& column, const RowGroup& group);

// False if the chunk has a Bloom filter, and it rules out all of `values`.
bool may_hold_any(OpenFile& file, const Column& column, const RowGroup& group, std::span<const Cell> values);

}  // namespace tenon::engine::parquet

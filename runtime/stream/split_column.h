#pragma once

#include <vector>

#include "runtime/memory/arena.h"
#include "runtime/stream/batch.h"

// Between nested values and the separate columns in which Parquet and Arrow keep their parts.
namespace tenon::engine {

// A view of `count` values. A struct has a child for each field, with a value for each struct that is not
// NULL. A list or map has one child with all elements, and `count` + 1 offsets into it as its values.
// These run from 0 to the child's count, and give a NULL no elements.
struct SplitColumn {
  Type type;
  size_t count = 0;
  Vector vector;
  std::vector<SplitColumn> children;

  const uint32_t* offsets() const { return vector.as<uint32_t>(); }
};

// Writes the values of a nested column, and no flags. Throws if a map has a NULL key.
void join_parts(const SplitColumn& column, String* out, Arena& arena);
// Where a map in the values that join_parts() made of `column` repeats a key, only the last entry stays.
void drop_repeated_keys(const SplitColumn& column, String* values, Arena& arena);

// These take nested values apart, one level at a time. `out` has flags, and its strings point into the
// values.

// NULL where the struct is.
void take_field(Type type, const Vector& structs, size_t count, size_t field, const Vector& out);
// Zero for NULL.
size_t count_elements(Type type, const Vector& lists, size_t row);
// Returns how many that list or map has.
size_t take_elements(Type type, const Vector& lists, size_t row, const Vector& out);

}  // namespace tenon::engine

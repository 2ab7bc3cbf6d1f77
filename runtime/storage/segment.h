#pragma once

#include <memory>

#include "runtime/base/distinct_sketch.h"
#include "runtime/memory/block.h"
#include "runtime/scan/column_data.h"

namespace tenon::engine {

// Decoded values of one column, with their NULL flags. It does not own their text.
class ColumnBuffer {
 public:
  ColumnBuffer(MemoryBudget& budget, Type type, size_t capacity);

  Type type() const { return type_; }
  const Vector& vector() const { return vector_; }
  // Decodes the selected rows into this buffer, from its row `at` on.
  void put(size_t at, const ColumnData& data, const Selection& selection);

 private:
  Type type_;
  Block memory_;
  Vector vector_;
};

enum class Order : uint8_t { none, ascending, strictly_ascending };

// The values of one column in one chunk, encoded, with their statistics. Immutable.
class Segment {
 public:
  // Encodes the first `rows` values, at least one, and overwrites those under a NULL.
  Segment(MemoryBudget& budget, ColumnBuffer& values, size_t rows);

  const ColumnData& data() const { return data_; }
  size_t null_count() const { return null_count_; }
  // Of the values that are not NULL; only for a type that fits int64.
  IntegerRange range() const { return null_count_ == rows_ ? no_integers : data_.range; }
  // `none` if there is a NULL.
  Order order() const { return order_; }
  bool is_ascii() const { return is_ascii_; }
  size_t bytes() const { return memory_.size(); }
  void add_to(DistinctSketch& sketch) const;

 private:
  std::byte* allocate(MemoryBudget& budget, size_t bytes, const uint8_t* nulls);
  void encode_integers(MemoryBudget& budget, const Vector& values);
  void encode_text(MemoryBudget& budget, const Vector& values);
  void store_narrow(scan_kernels::Integers values, std::byte* out);
  void sketch_values(DistinctSketch& sketch) const;

  Type type_;
  size_t rows_;
  size_t null_count_ = 0;
  Order order_ = Order::none;
  bool is_ascii_ = false;
  ColumnData data_;
  Block memory_;
  std::unique_ptr<DistinctSketch> sketch_;  // A short segment is sketched when asked.
};
using SegmentPtr = std::shared_ptr<const Segment>;

}  // namespace tenon::engine

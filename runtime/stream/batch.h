#pragma once

#include <cstdint>
#include <cstring>
#include <optional>
#include <span>
#include <vector>

#include "runtime/memory/block.h"
#include "runtime/types/cell.h"

namespace tenon::engine {

// Few enough rows for a batch of several columns to stay in the second-level cache, and enough to make a
// virtual call per batch free.
inline constexpr size_t batch_capacity = 2048;

// One column of a stream. `nullable` and `range` are promises that code relies on, never estimates.
struct Field {
  Type type;
  bool nullable = true;
  std::optional<IntegerRange> range;  // Of the values that are not NULL; only if type.fits_int64().
};
using Schema = std::vector<Field>;

// One column of a batch. `nulls` has a byte for each row, 1 for NULL and else 0, and is present if the
// field is nullable; otherwise it is null. The value under a NULL is arbitrary and must not be followed.
struct Vector {
  void* values = nullptr;
  uint8_t* nulls = nullptr;

  template <class T>
  T* as() const {
    return static_cast<T*>(values);
  }
  bool is_null(size_t row) const { return nulls != nullptr && nulls[row] != 0; }

  Cell get(size_t row, size_t width) const {
    Cell cell;
    cell.is_null = is_null(row);
    std::memcpy(cell.bytes, as<char>() + row * width, width);
    return cell;
  }
  void set(size_t row, size_t width, const Cell& cell) const {
    if (nulls != nullptr) nulls[row] = cell.is_null ? 1 : 0;
    std::memcpy(as<char>() + row * width, cell.bytes, width);
  }
};

// A read-only view of at most batch_capacity rows. It may have rows but no columns.
struct Batch {
  size_t size = 0;
  std::span<const Vector> columns;
};

// Room for one batch, to be filled through columns().
class BatchBuffer {
 public:
  BatchBuffer(MemoryBudget& budget, const Schema& schema, size_t capacity = batch_capacity);

  std::span<const Vector> columns() const { return columns_; }
  const Vector& operator[](size_t column) const { return columns_[column]; }
  Batch batch(size_t size) const { return {size, columns_}; }

 private:
  Block memory_;
  std::vector<Vector> columns_;
};

}  // namespace tenon::engine

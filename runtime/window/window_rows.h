#pragma once

#include <array>
#include <vector>

#include "runtime/memory/arena.h"
#include "runtime/window/window.h"

namespace tenon::engine {

// Sorted rows with random access. They hold whole partitions, and perhaps the start of another.
class WindowRows {
 public:
  // `schema` outlives this.
  WindowRows(MemoryBudget& budget, const Schema& schema)
      : budget_(&budget), schema_(&schema), text_(budget) {}

  void append(const Batch& batch);
  size_t size() const { return size_; }
  const Schema& schema() const { return *schema_; }
  Cell get(size_t row, size_t column) const {
    return buffers_[row / batch_capacity][column].get(row % batch_capacity, (*schema_)[column].type.width());
  }
  // Whether the row is true in the column `filter`, if there is one.
  bool passes(size_t row, std::optional<size_t> filter) const {
    if (!filter) return true;
    const Cell cell = get(row, *filter);
    return !cell.is_null && cell.as<bool>();
  }
  // The rows from `index` times batch_capacity on.
  const BatchBuffer& buffer(size_t index) const { return buffers_[index]; }

 private:
  MemoryBudget* budget_;
  const Schema* schema_;
  std::vector<BatchBuffer> buffers_;
  Arena text_;
  size_t size_ = 0;
};

struct RowRange {
  size_t first = 0, end = 0;
  size_t size() const { return end > first ? end - first : 0; }
  bool operator==(const RowRange&) const = default;
};

// An exclusion leaves up to three pieces.
using Frame = std::array<RowRange, 3>;

// The rows from `first` up to `end`. `peer_starts` has the first row of each group of peers, and then `end`.
struct WindowPartition {
  const WindowRows& rows;
  size_t first, end;
  std::span<const size_t> peer_starts;
};

}  // namespace tenon::engine

#pragma once

#include "runtime/memory/arena.h"
#include "runtime/stream/batch.h"

namespace tenon::engine {

// Rows kept in memory as batches, in the order of their arrival and with their own copies of strings.
// Rows never move. One thread writes; any number may read.
class RowBuffer {
 public:
  // `schema` outlives the buffer.
  RowBuffer(MemoryBudget& budget, const Schema& schema)
      : budget_(&budget), schema_(&schema), strings_(budget) {}

  void append(const Batch& batch);
  // Appends the given rows of `batch`.
  void append(const Batch& batch, std::span<const uint32_t> rows);
  // Forgets the rows, and keeps a batch's worth of memory for the next ones.
  void clear();

  size_t row_count() const { return row_count_; }
  // Of the rows and their strings, without spare room.
  size_t bytes() const { return bytes_; }
  size_t batch_count() const { return row_count_ == 0 ? 0 : parts_.size(); }
  Batch batch(size_t index) const { return parts_[index].buffer.batch(parts_[index].size); }

 private:
  struct Part {
    BatchBuffer buffer;
    size_t capacity;
    size_t size;
  };

  // `rows` may be null, for the first `count`.
  void append_rows(const Batch& batch, const uint32_t* rows, size_t count);
  Part& part_with_room(size_t wanted);

  MemoryBudget* budget_;
  const Schema* schema_;
  std::vector<Part> parts_;
  Arena strings_;
  size_t row_count_ = 0;
  size_t bytes_ = 0;
};

}  // namespace tenon::engine

#include "runtime/stream/row_buffer.h"

#include <algorithm>
#include <cassert>

#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

// Parts start this small and double, so that a few rows cost little.
constexpr size_t min_part_rows = 16;

}  // namespace

void RowBuffer::append(const Batch& batch) {
  append_rows(batch, nullptr, batch.size);
}

void RowBuffer::append(const Batch& batch, std::span<const uint32_t> rows) {
  append_rows(batch, rows.data(), rows.size());
}

void RowBuffer::clear() {
  if (parts_.empty()) return;
  parts_.erase(parts_.begin(), parts_.end() - 1);
  parts_.back().size = 0;
  strings_.reset();
  row_count_ = 0;
  bytes_ = 0;
}

void RowBuffer::append_rows(const Batch& batch, const uint32_t* rows, size_t count) {
  assert(count == 0 || batch.columns.size() >= schema_->size());
  assert(rows == nullptr || std::all_of(rows, rows + count, [&](uint32_t row) { return row < batch.size; }));
  for (size_t done = 0; done < count;) {
    Part& part = part_with_room(count - done);
    const size_t step = std::min(count - done, part.capacity - part.size);
    for (size_t column = 0; column < schema_->size(); ++column) {
      const Field& field = (*schema_)[column];
      const size_t width = field.type.width();
      const Vector target = skip_rows(part.buffer[column], width, part.size);
      if (rows == nullptr) {
        copy_values(skip_rows(batch.columns[column], width, done), target, width, step);
      } else {
        gather_values(batch.columns[column], {rows + done, step}, target, width);
      }
      bytes_ += step * (width + (field.nullable ? 1 : 0));
      if (field.type.has_bytes_elsewhere()) bytes_ += keep_strings(target, step, strings_);
    }
    part.size += step;
    row_count_ += step;
    done += step;
  }
}

RowBuffer::Part& RowBuffer::part_with_room(size_t wanted) {
  if (parts_.empty() || parts_.back().size == parts_.back().capacity) {
    const size_t capacity = std::clamp(std::max(wanted, row_count_), min_part_rows, batch_capacity);
    parts_.push_back({BatchBuffer(*budget_, *schema_, capacity), capacity, 0});
  }
  return parts_.back();
}

}  // namespace tenon::engine

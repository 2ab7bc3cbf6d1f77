#include "runtime/spill/page.h"

#include <algorithm>
#include <cassert>

#include "runtime/stream/vectors.h"

namespace tenon::engine {

PageBuffer::PageBuffer(MemoryBudget& budget, const Schema& schema)
    : budget_(&budget), schema_(&schema), columns_(schema.size()) {
  for (size_t column = 0; column < schema.size(); ++column) {
    if (schema[column].type.has_bytes_elsewhere()) string_columns_.push_back(column);
  }
}

template <class Visitor>
void PageBuffer::for_each_long_string(size_t rows, const Visitor& visit) {
  for (const size_t column : string_columns_) {
    for (size_t row = 0; row < rows; ++row) {
      String& text = columns_[column].as<String>()[row];
      if (!columns_[column].is_null(row) && !text.is_inline()) visit(text);
    }
  }
}

void PageBuffer::write(const Worker& worker, const Batch& batch, SpillFile& file, std::vector<Page>& pages) {
  const size_t row_bytes = fixed_bytes(batch_capacity) / batch_capacity;
  const size_t room = Page::max_bytes - std::min(Page::max_bytes, fixed_bytes(1));  // Less the padding.
  for (size_t first = 0; first < batch.size;) {
    size_t rows = string_columns_.empty()
                      ? std::clamp<size_t>(room / std::max<size_t>(row_bytes, 1), 1, batch.size - first)
                      : 1;
    size_t text = text_bytes(batch, first);
    for (; first + rows < batch.size; ++rows) {
      const size_t more = text_bytes(batch, first + rows);
      if ((rows + 1) * row_bytes + text + more > room) break;
      text += more;
    }

    const size_t size = fixed_bytes(rows) + text;
    char* next_text = lay_out(rows, size);
    for (size_t column = 0; column < columns_.size(); ++column) {
      const size_t width = (*schema_)[column].type.width();
      copy_values(skip_rows(batch.columns[column], width, first), columns_[column], width, rows);
    }
    for_each_long_string(
        rows, [&](const String& value) { next_text = std::copy_n(value.data(), value.size(), next_text); });
    assert(next_text == memory_.as<char>() + size);
    pages.push_back({file.write(worker, {memory_.data(), size}), rows});
    first += rows;
  }
}

Batch PageBuffer::read(const SpillFile& file, const Page& page) {
  const char* next_text = lay_out(page.rows, page.extent.size);
  file.read(page.extent, memory_.data());
  for_each_long_string(page.rows, [&](String& value) {
    value = String({next_text, value.size()});
    next_text += value.size();
  });
  assert(next_text == memory_.as<char>() + page.extent.size);
  return {page.rows, columns_};
}

size_t PageBuffer::text_bytes(const Batch& batch, size_t row) const {
  size_t bytes = 0;
  for (const size_t column : string_columns_) {
    const String& text = batch.columns[column].as<String>()[row];
    if (!batch.columns[column].is_null(row) && !text.is_inline()) bytes += text.size();
  }
  return bytes;
}

size_t PageBuffer::fixed_bytes(size_t rows) const {
  size_t bytes = 0;
  for (const Field& field : *schema_)
    bytes += round_up(rows * field.type.width(), alignof(Int128)) +
             (field.nullable ? round_up(rows, alignof(Int128)) : 0);
  return bytes;
}

char* PageBuffer::lay_out(size_t rows, size_t size) {
  if (memory_.data() == nullptr || memory_.size() < size) {
    memory_ = Block();
    memory_ = Block(*budget_, size);
  }
  char* next = memory_.as<char>();
  for (size_t column = 0; column < columns_.size(); ++column) {
    const Field& field = (*schema_)[column];
    columns_[column] = {next};
    next += round_up(rows * field.type.width(), alignof(Int128));
    if (!field.nullable) continue;
    columns_[column].nulls = reinterpret_cast<uint8_t*>(next);
    next += round_up(rows, alignof(Int128));
  }
  return next;
}

}  // namespace tenon::engine

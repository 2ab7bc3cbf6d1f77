#include "runtime/stream/vectors.h"

#include <algorithm>

namespace tenon::engine {

Batch slice(const Batch& batch, const Schema& schema, size_t first, size_t count,
            std::vector<Vector>& storage) {
  storage.resize(schema.size());
  for (size_t column = 0; column < schema.size(); ++column) {
    storage[column] = skip_rows(batch.columns[column], schema[column].type.width(), first);
  }
  return {count, storage};
}

void copy_values(const Vector& from, const Vector& to, size_t width, size_t count) {
  std::memcpy(to.values, from.values, count * width);
  if (to.nulls == nullptr) return;
  if (from.nulls == nullptr) {
    std::memset(to.nulls, 0, count);
  } else {
    std::memcpy(to.nulls, from.nulls, count);
  }
}

void gather_values(const Vector& from, std::span<const uint32_t> rows, const Vector& to, size_t width) {
  visit_width(width, [&]<class T>(T) {
    const char* source = from.as<char>();
    char* target = to.as<char>();
    for (size_t i = 0; i < rows.size(); ++i)
      std::memcpy(target + i * sizeof(T), source + rows[i] * sizeof(T), sizeof(T));
  });
  if (to.nulls == nullptr) return;
  if (from.nulls == nullptr) {
    std::memset(to.nulls, 0, rows.size());
  } else {
    gather_values({from.nulls}, rows, {to.nulls}, 1);
  }
}

void fill_values(const Cell& value, const Vector& to, size_t width, size_t count) {
  visit_width(width, [&]<class T>(T) { std::fill_n(to.as<T>(), count, value.as<T>()); });
  if (to.nulls != nullptr) std::memset(to.nulls, value.is_null ? 1 : 0, count);
}

size_t keep_strings(const Vector& strings, size_t count, Arena& arena) {
  size_t bytes = 0;
  for (size_t row = 0; row < count; ++row) {
    String& text = strings.as<String>()[row];
    if (strings.is_null(row)) {
      text = String(std::string_view());
    } else if (!text.is_inline()) {
      text = arena.keep(text.view());
      bytes += text.size();
    }
  }
  return bytes;
}

}  // namespace tenon::engine

#pragma once

#include <array>

#include "runtime/memory/arena.h"
#include "runtime/stream/batch.h"

// Moves values between the columns of batches. A target with NULL flags gets them, also from a source
// without.
namespace tenon::engine {

// Calls `visitor(T{})` with a type of `width` bytes, for code that moves values without reading them.
template <class Visitor>
void visit_width(size_t width, Visitor&& visitor) {
  switch (width) {
    case 1: return visitor(uint8_t{});
    case 2: return visitor(uint16_t{});
    case 4: return visitor(uint32_t{});
    case 8: return visitor(uint64_t{});
    default: return visitor(std::array<uint64_t, 2>{});
  }
}

// For rows that were gathered from all over memory, so that the misses on their text overlap.
inline void prefetch_text(Type type, const Vector& vector, size_t count) {
  if (!type.has_bytes_elsewhere()) return;
  for (const String& text : std::span(vector.as<String>(), count)) {
    if (!text.is_inline()) __builtin_prefetch(text.data(), 0, 2);
  }
}

// The rows of `vector` from `first` on.
inline Vector skip_rows(const Vector& vector, size_t width, size_t first) {
  return {vector.as<char>() + first * width, vector.nulls == nullptr ? nullptr : vector.nulls + first};
}
// `count` rows of `batch` from `first` on. The result points into `storage`.
Batch slice(const Batch& batch, const Schema& schema, size_t first, size_t count,
            std::vector<Vector>& storage);

void copy_values(const Vector& from, const Vector& to, size_t width, size_t count);
// to[i] = from[rows[i]]
void gather_values(const Vector& from, std::span<const uint32_t> rows, const Vector& to, size_t width);
void fill_values(const Cell& value, const Vector& to, size_t width, size_t count);
// Makes the strings point to copies in `arena`, and empties those under a NULL. Returns the bytes copied.
size_t keep_strings(const Vector& strings, size_t count, Arena& arena);

}  // namespace tenon::engine

#include "runtime/stream/batch.h"

namespace tenon::engine {
namespace {

size_t whole_cache_lines(size_t bytes) {
  return (bytes + 63) & ~size_t{63};
}

}  // namespace

BatchBuffer::BatchBuffer(MemoryBudget& budget, const Schema& schema, size_t capacity) {
  const auto value_bytes = [&](const Field& field) {
    return whole_cache_lines(capacity * field.type.width());
  };
  const auto null_bytes = [&](const Field& field) {
    return field.nullable ? whole_cache_lines(capacity) : 0;
  };
  size_t size = 0;
  for (const Field& field : schema) size += value_bytes(field) + null_bytes(field);
  memory_ = Block(budget, size);

  columns_.reserve(schema.size());
  auto* next = memory_.as<uint8_t>();
  for (const Field& field : schema) {
    columns_.push_back({next, field.nullable ? next + value_bytes(field) : nullptr});
    next += value_bytes(field) + null_bytes(field);
  }
}

}  // namespace tenon::engine

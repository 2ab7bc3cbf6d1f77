#include "runtime/aggregate/prefetch_groups.h"

#include <algorithm>

#include "runtime/records/tagged_pointer.h"
#include "runtime/stream/transform.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

// What is fetched for so many rows stays in the second-level cache.
constexpr size_t rows_per_prefetch = 512;
// As does a whole table of so many bytes.
constexpr size_t most_cached_table_bytes = size_t{256} << 10;
constexpr size_t line_bytes = 64, most_prefetched_bytes = 4 * line_bytes;

void prefetch_bytes(const void* start, size_t size) {
  const auto* bytes = static_cast<const std::byte*>(start);
  size = std::min(size, most_prefetched_bytes);
  for (size_t at = 0; at < size; at += line_bytes) __builtin_prefetch(bytes + at);
  __builtin_prefetch(bytes + size - 1);
}

void prefetch_entries(const GroupLayout& layout, GroupTable::Directory directory,
                      std::span<const uint64_t> words) {
  for (const uint64_t word : words)
    __builtin_prefetch(directory.slots + (word * GroupTable::slot_factor >> directory.shift));
  const std::byte* entries[rows_per_prefetch];
  size_t count = 0;
  for (const uint64_t word : words) {
    const uint64_t hash = word * GroupTable::slot_factor;
    const auto has_tag = [&](uint64_t tagged) {
      return (tagged ^ hash << GroupTable::tag_shift) >> pointer_bits == 0;
    };
    const uint64_t slot = hash >> directory.shift;
    const uint64_t tagged =
        directory.slots[(slot + (has_tag(directory.slots[slot]) ? 0 : 1)) & directory.mask];
    entries[count] = reinterpret_cast<const std::byte*>(without_tag(tagged));
    count += static_cast<size_t>(has_tag(tagged) & (tagged != 0));
  }
  for (const std::byte* entry : std::span(entries, count)) prefetch_bytes(entry, layout.entry_size);
  for (const EntrySlot& key : std::span(layout.keys).first(layout.identifying_keys)) {
    if (!key.field.type.has_bytes_elsewhere()) continue;
    for (const std::byte* entry : std::span(entries, count)) {
      const auto& text = *reinterpret_cast<const String*>(entry + key.offset);
      if (!text.is_inline()) prefetch_bytes(text.data(), text.size());
    }
  }
}

}  // namespace

StreamPtr prefetch_groups(std::shared_ptr<Aggregation> aggregation, StreamPtr input) {
  const Schema schema = input->schema();
  return make_transform(
      std::move(input), schema,
      [aggregation = std::move(aggregation), schema](Worker& worker, const Batch& batch, Sink& sink) {
        const GroupTable& table = aggregation->table(worker);
        if (table.held_bytes() <= most_cached_table_bytes) return sink.consume(worker, batch);
        std::vector<Vector> storage;
        for (size_t first = 0; first < batch.size; first += rows_per_prefetch) {
          const Batch some =
              slice(batch, schema, first, std::min(rows_per_prefetch, batch.size - first), storage);
          prefetch_entries(aggregation->layout, table.directory,
                           {some.columns.back().as<uint64_t>(), some.size});
          sink.consume(worker, some);
        }
      });
}

}  // namespace tenon::engine

#include "runtime/join/hash/alternative_chains.h"

#include <atomic>
#include <bit>

namespace tenon::engine {

AlternativeChains::AlternativeChains(OperatorContext& context, Shape shape,
                                     std::span<const EntryStore::Span> spans, size_t entry_size)
    : shape_(shape),
      slot_bits_(std::bit_width(count_entries(spans) | 1)),
      slots_(context.memory(), (shape.count << slot_bits_) * sizeof(std::byte*)) {
  std::memset(slots_.data(), 0, slots_.size());
  context.phase("build", spans.size(), [&](Worker& worker, size_t task) {
    list_entries(spans[task], entry_size, [&](std::span<std::byte* const> entries) {
      worker.poll();
      for (size_t i = 0; i < shape.count; ++i) {
        for (std::byte* entry : entries) __builtin_prefetch(&slot(i, links_of(entry)[i].hash), 1);
        for (std::byte* entry : entries) {
          Link& link = links_of(entry)[i];
          if (link.hash != 0)
            link.next = std::atomic_ref(slot(i, link.hash)).exchange(entry, std::memory_order_relaxed);
        }
      }
      worker.counters->tuples += entries.size();
    });
  });
}

void AlternativeChains::start(const AlternativeChains& chains, Cursor& cursor) {
  for (size_t i = 0; i < chains.shape_.count; ++i) __builtin_prefetch(&chains.slot(i, cursor.hashes[i]));
  cursor.begun = 0;
  cursor.entry = nullptr;
}

uint64_t AlternativeChains::next(const AlternativeChains& chains, Cursor& cursor) {
  while (true) {
    for (; cursor.entry == nullptr; ++cursor.begun) {
      if (cursor.begun == chains.shape_.count) return 0;
      if (const uint64_t hash = cursor.hashes[cursor.begun]) cursor.entry = chains.slot(cursor.begun, hash);
    }
    const Link* const links = chains.links_of(cursor.entry);
    const size_t current = cursor.begun - 1;
    std::byte* const entry = std::exchange(cursor.entry, links[current].next);
    size_t first = 0;
    while (first <= current && (links[first].hash != cursor.hashes[first] || links[first].hash == 0)) ++first;
    if (first == current) return reinterpret_cast<uint64_t>(entry);
  }
}

}  // namespace tenon::engine

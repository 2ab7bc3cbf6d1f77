#pragma once

#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "runtime/memory/block.h"
#include "runtime/stream/batch.h"

// The entries of hash tables, which generated code writes and both it and the runtime read.
namespace tenon::engine {

// Where a value lies in an entry. An integer may be narrower than its type.
struct EntrySlot {
  Field field;
  size_t offset = 0;
  size_t width = 0;
  size_t null_offset = 0;  // Only if the field is nullable.

  bool is_null(const std::byte* entry) const { return field.nullable && entry[null_offset] != std::byte{0}; }
  Cell get(const std::byte* entry) const;
  void gather(std::span<std::byte* const> entries, const Vector& out) const;
};

// Each entry starts with a word that belongs to its table.
inline uint64_t& first_word(std::byte* entry) {
  return *reinterpret_cast<uint64_t*>(entry);
}

// One thread's entries of one size. They never move.
class EntryStore {
 public:
  struct Span {
    std::byte* first;
    size_t count;
  };

  EntryStore(MemoryBudget& budget, size_t entry_size) : budget_(&budget), entry_size_(entry_size) {}

  // Not cleared.
  std::byte* add() {
    if (next == end) grow();
    return std::exchange(next, next + entry_size_);
  }
  void grow();
  void list_spans(std::vector<Span>& spans) const;
  size_t held_bytes() const { return held_bytes_; }
  void clear();

  // Generated code adds entries through these two.
  std::byte* next = nullptr;
  std::byte* end = nullptr;
  // If set, grow() calls this first. No entry is half written then, so it may take them all and clear().
  std::function<void()> before_growing;

 private:
  MemoryBudget* budget_;
  size_t entry_size_;
  size_t held_bytes_ = 0;
  std::vector<Block> blocks_;
};

size_t count_entries(std::span<const EntryStore::Span> spans);
// Calls `body` with the entries' addresses, a batch at a time.
void list_entries(EntryStore::Span span, size_t entry_size,
                  const std::function<void(std::span<std::byte* const>)>& body);

}  // namespace tenon::engine

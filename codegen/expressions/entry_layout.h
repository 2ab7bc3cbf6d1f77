#pragma once

#include <array>
#include <optional>

#include "codegen/expressions/sql_value.h"
#include "runtime/records/entries.h"

namespace tenon::engine {

struct EntryField : EntrySlot {
  SqlValue load(IrValue entry) const;
  // Text is copied to `arena`. Without one, it must outlive the entry.
  void store(IrValue entry, const SqlValue& value, IrValue arena) const;
};

// Takes room for an entry of `size` bytes from an EntryStore, and has `write` fill it. That may set `size`.
IrValue append_entry(IrValue store, const size_t& size, const std::function<void(IrValue entry)>& write);

// Hands out aligned places in an entry, each integer as narrow as its bounds allow.
class EntryLayout {
 public:
  // Every entry starts with a word that belongs to its table.
  EntryLayout() = default;

  // `width` is 1, 2, 4 or a multiple of 8.
  size_t add_bytes(size_t width);
  EntryField add(const SqlValue& value);

  size_t size() const { return size_; }

 private:
  size_t size_ = sizeof(uint64_t);
  std::array<std::optional<size_t>, sizeof(uint64_t)> gaps_;  // By their width.
};

}  // namespace tenon::engine

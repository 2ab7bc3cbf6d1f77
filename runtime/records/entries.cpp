#include "runtime/records/entries.h"

#include <algorithm>

#include "runtime/stream/vectors.h"

namespace tenon::engine {

Cell EntrySlot::get(const std::byte* entry) const {
  if (is_null(entry)) return {};
  Cell cell;
  cell.is_null = false;
  visit_width(width, [&]<class T>(T) { std::memcpy(cell.bytes, entry + offset, sizeof(T)); });
  if (width == field.type.width()) return cell;
  return Cell::of_integer(cell.integer(static_cast<Physical>(std::countr_zero(width))));
}

void EntrySlot::gather(std::span<std::byte* const> entries, const Vector& out) const {
  visit_width(field.type.width(), [&]<class T>(T) {
    visit_width(width, [&, at = offset]<class Stored>(Stored) {
      for (size_t i = 0; i < entries.size(); ++i) {
        Stored value;
        std::memcpy(&value, entries[i] + at, sizeof value);
        if constexpr (std::is_same_v<T, Stored>) {
          out.as<T>()[i] = value;
        } else if constexpr (sizeof value <= sizeof(int64_t)) {
          out.as<T>()[i] = Cell::of_integer(static_cast<std::make_signed_t<Stored>>(value)).template as<T>();
        }
      }
    });
  });
  prefetch_text(field.type, out, entries.size());
  for (size_t i = 0; out.nulls != nullptr && i < entries.size(); ++i)
    out.nulls[i] = is_null(entries[i]) ? 1 : 0;
}

void EntryStore::clear() {
  blocks_.clear();
  next = end = nullptr;
  held_bytes_ = 0;
}

void EntryStore::grow() {
  if (before_growing) before_growing();
  // A block is also a unit of parallel work, and many stores may each hold a block that is nearly empty.
  constexpr size_t first_entries = 8;
  constexpr size_t most_bytes = size_t{128} << 10;
  const size_t bytes =
      blocks_.empty() ? first_entries * entry_size_ : std::min(2 * blocks_.back().size(), most_bytes);
  const Block& block = blocks_.emplace_back(*budget_, std::max<size_t>(bytes / entry_size_, 1) * entry_size_);
  next = block.data();
  end = next + block.size();
  held_bytes_ += block.size();
}

void EntryStore::list_spans(std::vector<Span>& spans) const {
  for (const Block& block : blocks_) {
    const size_t bytes = &block == &blocks_.back() ? static_cast<size_t>(next - block.data()) : block.size();
    spans.push_back({block.data(), bytes / entry_size_});
  }
}

size_t count_entries(std::span<const EntryStore::Span> spans) {
  size_t count = 0;
  for (const EntryStore::Span& span : spans) count += span.count;
  return count;
}

void list_entries(EntryStore::Span span, size_t entry_size,
                  const std::function<void(std::span<std::byte* const>)>& body) {
  std::byte* entries[batch_capacity];
  for (size_t done = 0; done < span.count; done += batch_capacity) {
    const size_t count = std::min(batch_capacity, span.count - done);
    for (size_t i = 0; i < count; ++i) entries[i] = span.first + (done + i) * entry_size;
    body({entries, count});
  }
}

}  // namespace tenon::engine

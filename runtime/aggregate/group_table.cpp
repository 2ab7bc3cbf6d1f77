#include "runtime/aggregate/group_table.h"

#include <algorithm>
#include <bit>
#include <cassert>

#include "runtime/records/tagged_pointer.h"

namespace tenon::engine {
namespace {

constexpr size_t first_slots = 1024;
// Up to here the directory stays in the last-level cache. Keys that overflow it gain little from being
// combined early, so from then on only a directory for the second-level cache is kept.
constexpr size_t most_slots = size_t{1} << 19;
constexpr size_t slots_after_overflow = size_t{1} << 14;
constexpr size_t bytes_between_checks = size_t{64} << 10;

}  // namespace

GroupTable::GroupTable(MemoryBudget& budget, size_t entry_size, size_t partitions)
    : text(budget), budget_(budget), entry_size_(entry_size) {
  assert(partitions == 1 || partitions == partition_count);
  partitions_.reserve(partitions);
  for (size_t i = 0; i < partitions; ++i) partitions_.emplace_back(budget, entry_size);
  start_directory(first_slots);
}

void GroupTable::clear() {
  for (EntryStore& partition : partitions_) partition.clear();
  entry_count_ = 0;
  latest = nullptr;
  std::fill_n(index_.data(), index_.size(), std::byte{0});
  start_directory(directory.mask + 1);
}

std::byte** GroupTable::index(size_t size) {
  if (index_.size() == 0) {
    index_ = Block(budget_, size * sizeof(std::byte*));
    std::memset(index_.data(), 0, index_.size());
  }
  return index_.as<std::byte*>();
}

void GroupTable::release() {
  start_directory(first_slots);
  clear();
  text.reset();
}

GroupTable::Kept GroupTable::take_all() {
  Kept all{{}, Arena(budget_), entry_count_};
  std::swap(all.text, text);
  for (EntryStore& partition : partitions_)
    all.partitions.push_back(std::exchange(partition, EntryStore(budget_, entry_size_)));
  release();
  return all;
}

void GroupTable::report_growth() {
  if (after_growing) after_growing();
  next_check_ = held_bytes() + bytes_between_checks;
}

std::vector<EntryStore::Span> GroupTable::all_entries() const {
  std::vector<EntryStore::Span> spans;
  for (const EntryStore& partition : partitions_) partition.list_spans(spans);
  return spans;
}

void GroupTable::start_directory(size_t slot_count) {
  if (slots_.size() != slot_count * sizeof(uint64_t)) slots_ = Block(budget_, slot_count * sizeof(uint64_t));
  std::memset(slots_.data(), 0, slots_.size());
  directory = {slots_.as<uint64_t>(), static_cast<uint64_t>(64 - std::countr_zero(slot_count)),
               slot_count - 1};
  listed_ = 0;
}

void GroupTable::list(std::byte* entry) {
  assert(listed_ < directory.mask);  // A search ends at an empty slot.
  const uint64_t hash = first_word(entry) * slot_factor;
  size_t slot = hash >> directory.shift;
  while (directory.slots[slot] != 0) slot = (slot + 1) & directory.mask;
  directory.slots[slot] = with_tag(entry, hash << tag_shift);
  ++listed_;
}

std::byte* GroupTable::allocate(uint64_t word) {
  std::byte* entry =
      partitions_[word * spreading_factor >> (64 - partition_bits) & (partitions_.size() - 1)].add();
  __builtin_prefetch(entry + 128, 1);  // The processor cannot follow so many streams by itself.
  first_word(entry) = word;
  ++entry_count_;
  return entry;
}

std::byte* GroupTable::add(uint64_t word) {
  check_growth();
  const size_t slot_count = directory.mask + 1;
  if (listed_ >= slot_count / 2 && (has_forgotten() || slot_count == most_slots)) {
    start_directory(slots_after_overflow);
  } else if (listed_ >= slot_count / 4 && !has_forgotten() && slot_count < most_slots) {
    start_directory(std::min(4 * slot_count, most_slots));
    for (const EntryStore::Span& span : all_entries()) {
      for (size_t i = 0; i < span.count; ++i) list(span.first + i * entry_size_);
    }
  }
  std::byte* entry = allocate(word);
  list(entry);
  return entry;
}

std::byte* GroupTable::adopt(std::byte* entry) {
  return static_cast<std::byte*>(std::memcpy(allocate(first_word(entry)), entry, entry_size_));
}

std::byte* GroupTable::lone_entry() {
  if (latest == nullptr) latest = static_cast<std::byte*>(std::memset(add(0), 0, entry_size_));
  return latest;
}

}  // namespace tenon::engine

#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "runtime/memory/arena.h"
#include "runtime/records/entries.h"

namespace tenon::engine {

// One worker's groups. When its directory would outgrow the cache it forgets them, so a key can have several
// entries.
class GroupTable {
 public:
  // Open addressing: a key's first slot is (word * slot_factor) >> shift. A slot holds an entry's
  // address, and above it more bits of that product, which spare most looks at other keys' entries.
  struct Directory {
    uint64_t* slots = nullptr;
    uint64_t shift = 0;
    uint64_t mask = 0;
  };
  // The fraction of √2. Groups are given in the order of their partitions, which come from spreading_factor.
  // With that factor here too, grouping them again would crowd one end of the directory.
  static constexpr uint64_t slot_factor = 0x6A09'E667'F3BC'C909;
  static constexpr unsigned tag_shift = 20;  // To the left.
  static constexpr unsigned partition_bits = 8;
  static constexpr size_t partition_count = size_t{1} << partition_bits;

  // Groups that no directory knows any more.
  struct Kept {
    std::vector<EntryStore> partitions;
    Arena text;
    size_t count;
  };

  // `partitions` is 1 or partition_count.
  GroupTable(MemoryBudget& budget, size_t entry_size, size_t partitions);

  // Adds an entry for a key that the directory lacks. Only its first word is set.
  std::byte* add(uint64_t word);
  // Adds a copy of another table's entry, which the directory will not know.
  std::byte* adopt(std::byte* entry);
  // Forgets the entries, but not their text.
  void clear();
  // Forgets both, and shrinks the directory.
  void release();
  // The same, but hands them over.
  Kept take_all();
  // Calls `after_growing` if the table has grown by much since that was last called. add() does so first.
  void check_growth() {
    if (held_bytes() >= next_check_) report_growth();
  }
  // The only group of an aggregation without keys.
  std::byte* lone_entry();
  // An array in which generated code remembers entries. It never moves, and is null wherever they are gone.
  std::byte** index(size_t size);

  EntryStore& partition(size_t index) { return partitions_[index]; }
  std::vector<EntryStore::Span> all_entries() const;
  size_t held_bytes() const { return entry_count_ * entry_size_ + text.held_bytes(); }
  size_t entry_count() const { return entry_count_; }
  bool has_forgotten() const { return entry_count_ != listed_; }

  Directory directory;
  Arena text;
  // Where a group's rows are neighbours, generated code needs no directory. It appends to partition 0, and
  // keeps the newest entry here.
  std::byte* latest = nullptr;
  // May be empty. No entry is in use when this is called, so it may take them all and release().
  std::function<void()> after_growing;
  // For the owner, who may keep earlier groups in memory while later ones go to disk.
  std::optional<Kept> kept;

 private:
  std::byte* allocate(uint64_t word);
  void start_directory(size_t slot_count);
  void list(std::byte* entry);
  void report_growth();

  MemoryBudget& budget_;
  size_t entry_size_;
  Block slots_, index_;
  std::vector<EntryStore> partitions_;
  size_t entry_count_ = 0;
  size_t listed_ = 0;
  size_t next_check_ = 0;
};

}  // namespace tenon::engine

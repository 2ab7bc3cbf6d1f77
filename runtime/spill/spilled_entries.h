#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "runtime/records/entries.h"
#include "runtime/spill/partitions.h"
#include "runtime/spill/spill_file.h"

namespace tenon::engine {

// What must be known of a hash table's entries, or of records, to write them to disk.
struct EntryFormat {
  size_t size = 0;
  unsigned key_shift = 0;  // The first word without so many low bits is equal for equal keys.
  // Empty if entries own nothing elsewhere. One appends what an entry points to, and the other points it at a
  // copy of that.
  std::function<void(const std::byte* entry, std::vector<std::byte>& out)> append_referenced;
  std::function<void(std::byte* entry, std::byte* referenced)> relink;
  // If not 0, the first level's partition is the high bits of the first word times this, as in memory.
  uint64_t first_factor = 0;
};

// For those of an entry's `slots` that hold text of its own. The second returns the end of that text.
void append_referenced_text(std::span<const EntrySlot> slots, const std::byte* entry,
                            std::vector<std::byte>& out);
std::byte* relink_text(std::span<const EntrySlot> slots, std::byte* entry, std::byte* referenced);

// Entries on disk, in hash partitions of their keys. They are written as they lie in memory, so a page that
// is read back needs no copy. All workers may write at once, and later all may read.
class SpilledEntries {
 public:
  // Of entries, beside the others that their worker writes.
  enum class Age : uint8_t { oldest, newest };
  struct Page {
    SpillFile::Extent extent;
    size_t count = 0;
    Age age = Age::newest;
  };
  struct LoadedPage {
    Block memory;
    EntryStore::Span entries;
  };

  SpilledEntries(OperatorContext& context, EntryFormat format, unsigned level = 0)
      : context_(context), format_(std::move(format)), level_(level), file_(context) {}

  void write(const Worker& worker, std::span<const EntryStore::Span> spans, Age age = Age::newest);

  unsigned level() const { return level_; }
  // Of the entries with what they point to, and `more_per_entry` bytes for each.
  PartitionSizes sizes(size_t more_per_entry) const;
  // Those of one partition are in the order of their age, and then in that in which they were written.
  std::vector<Page> pages(PartitionRange partitions) const;
  LoadedPage load(const Page& page) const;

  // The entries of one partition at the next level, by one worker, or by all in a phase.
  std::unique_ptr<SpilledEntries> split(const Worker& worker, size_t partition) const;
  std::unique_ptr<SpilledEntries> split(size_t partition) const;

 private:
  void write_partitioned(const Worker& worker, std::span<const std::byte* const> entries, Age age);
  void write_pages(const Worker& worker, size_t partition, std::span<const std::byte* const> entries, Age age,
                   std::vector<std::byte>& page);
  void copy_to(const Worker& worker, std::span<const Page> pages, SpilledEntries& target) const;

  OperatorContext& context_;
  EntryFormat format_;
  unsigned level_;
  SpillFile file_;
  std::mutex mutex_;  // Guards the pages while they are written.
  std::array<std::vector<Page>, spill_partition_count> pages_;
};

}  // namespace tenon::engine

#pragma once

#include <list>

#include "runtime/parallel/forks.h"
#include "runtime/storage/segment.h"

namespace tenon::engine {

// Keeps segments that were read from files, in the memory that a database's budget does not use. Fresh pages
// cost more than a second reading, so a segment stays only once a later statement wants it, or one wants it
// often. Thread-safe.
class SegmentCache final : Cache {
 public:
  // One segment's standing. Its owner calls forget() at its end.
  class Slot {
    friend class SegmentCache;
    PinnedValues kept_;
    std::weak_ptr<const ColumnData> pinned_;
    std::list<Slot*>::iterator place_;
    size_t bytes_ = 0;
    uint64_t first_statement_ = 0;
    unsigned readings_ = 0;
  };

  // `database` outlives this.
  explicit SegmentCache(MemoryBudget& database);
  ~SegmentCache();

  // For segments that are read or written. Those in use are never refused.
  MemoryBudget& memory() { return memory_; }
  void note_statement() { ++statements_; }
  // Null if they must be read, and then offered.
  PinnedValues find(Slot& slot);
  void offer(Slot& slot, const PinnedValues& values, size_t bytes);
  void forget(Slot& slot);

  void shrink_to(size_t bytes) override;

 private:
  PinnedValues evict(Slot& slot);

  MemoryBudget& database_;
  MemoryBudget memory_;
  std::atomic<size_t> kept_bytes_ = 0;
  std::atomic<uint64_t> statements_ = 0;
  BriefMutex mutex_;
  std::list<Slot*> kept_;  // The last used comes first.
};

}  // namespace tenon::engine

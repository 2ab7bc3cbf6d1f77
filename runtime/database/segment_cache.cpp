#include "runtime/database/segment_cache.h"

namespace tenon::engine {
namespace {

// A self-join or a subquery reads a table a few times, and a recursion in each round.
constexpr unsigned most_unkept_readings = 4;

}  // namespace

SegmentCache::SegmentCache(MemoryBudget& database) : database_(database) {
  database.lend_rest_to(this);
}

SegmentCache::~SegmentCache() {
  database_.lend_rest_to(nullptr);
}

PinnedValues SegmentCache::find(Slot& slot) {
  const std::lock_guard lock(mutex_);
  if (slot.kept_ != nullptr) kept_.splice(kept_.begin(), kept_, slot.place_);
  return slot.pinned_.lock();
}

void SegmentCache::offer(Slot& slot, const PinnedValues& values, size_t bytes) {
  {
    const std::lock_guard lock(mutex_);
    if (slot.kept_ != nullptr) return;
    slot.pinned_ = values;
    if (slot.readings_++ == 0) slot.first_statement_ = statements_;
    if (slot.first_statement_ != statements_ || slot.readings_ > most_unkept_readings) {
      slot.place_ = kept_.insert(kept_.begin(), &slot);
      slot.kept_ = values;
      kept_bytes_ += slot.bytes_ = bytes;
    }
  }
  shrink_to(database_.available());
}

// The caller has the lock, and frees the result after it.
PinnedValues SegmentCache::evict(Slot& slot) {
  if (slot.kept_ == nullptr) return nullptr;
  kept_.erase(slot.place_);
  kept_bytes_ -= slot.bytes_;
  return std::exchange(slot.kept_, nullptr);
}

void SegmentCache::forget(Slot& slot) {
  PinnedValues evicted;
  const std::lock_guard lock(mutex_);
  evicted = evict(slot);
}

void SegmentCache::shrink_to(size_t bytes) {
  while (kept_bytes_ > 0 && memory_.used() > bytes) {
    PinnedValues evicted;
    const std::lock_guard lock(mutex_);
    if (!kept_.empty()) evicted = evict(*kept_.back());
  }
}

}  // namespace tenon::engine

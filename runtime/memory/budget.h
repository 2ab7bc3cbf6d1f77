#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace tenon::engine {

// Memory that counts against no limit, because it lies on disk. Thread-safe.
class Overflow {
 public:
  virtual ~Overflow() = default;
  virtual std::byte* allocate(size_t size) = 0;
  virtual void free(std::byte* start, size_t size) = 0;
};

// Holds what can be read again, in the room that a budget does not use. Thread-safe.
class Cache {
 public:
  virtual void shrink_to(size_t bytes) = 0;

 protected:
  ~Cache() = default;
};

// Counts bytes against a limit. Budgets nest (database, query, operator), and a charge counts in every
// ancestor, which must outlive its children. Thread-safe.
class MemoryBudget {
 public:
  explicit MemoryBudget(MemoryBudget* parent = nullptr, size_t limit = SIZE_MAX);
  MemoryBudget(const MemoryBudget&) = delete;

  // Throws an out_of_memory Error that names memory_limit.
  void charge(size_t bytes);
  void release(size_t bytes);

  // From now on, blocks of this budget and its descendants that are refused come from `overflow`.
  void overflow_to(Overflow& overflow) { overflow_ = &overflow; }
  // For state that cannot move to disk by itself: its blocks come from an ancestor's overflow as soon as this
  // budget holds half of what it could have, which leaves the rest to others.
  void overflow_at_half() { overflows_at_half_ = true; }
  // Like charge(), unless it returns the overflow that is to supply the bytes.
  Overflow* charge_or_overflow(size_t bytes);

  // From now on `cache` gives way to each charge. Call it before the budget is shared.
  void lend_rest_to(Cache* cache) { cache_ = cache; }

  void set_limit(size_t limit) { limit_ = limit; }
  size_t used() const { return used_; }
  size_t peak() const { return peak_; }
  // What could still be charged, under this limit and every ancestor's.
  size_t available() const;

 private:
  // Returns the budget that refuses, or null.
  const MemoryBudget* try_charge(size_t bytes);

  MemoryBudget* parent_;
  Cache* cache_ = nullptr;
  std::atomic<size_t> limit_;
  std::atomic<size_t> used_ = 0;
  std::atomic<size_t> peak_ = 0;
  std::atomic<Overflow*> overflow_ = nullptr;
  std::atomic<bool> overflows_at_half_ = false;
};

}  // namespace tenon::engine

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

// Counts bytes against a limit. Budgets nest (database, query, operator), and a charge counts in every
// ancestor, which must outlive its children. Thread-safe.
class MemoryBudget {
 public:
  explicit MemoryBudget(MemoryBudget* parent = nullptr, size_t limit = SIZE_MAX);
  MemoryBudget(const MemoryBudget&) = delete;

  // Throws an out_of_memory Error that names memory_limit.
  void charge(size_t bytes);
  void release(size_t bytes);

  enum class Overflows : uint8_t { when_full, at_half };
  // From now on, blocks of this budget and its children come from `overflow` instead of failing, or as soon
  // as it holds half of what it could have.
  void overflow_to(Overflow& overflow, Overflows when);
  // Like charge(), unless it returns the overflow that is to supply the bytes.
  Overflow* charge_or_overflow(size_t bytes);

  void set_limit(size_t limit) { limit_ = limit; }
  size_t used() const { return used_; }
  size_t peak() const { return peak_; }
  // What could still be charged, under this limit and every ancestor's.
  size_t available() const;

 private:
  MemoryBudget* parent_;
  std::atomic<size_t> limit_;
  std::atomic<size_t> used_ = 0;
  std::atomic<size_t> peak_ = 0;
  std::atomic<Overflow*> when_full_ = nullptr, at_half_ = nullptr;
};

}  // namespace tenon::engine

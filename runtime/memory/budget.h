#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace tenon::engine {

// Counts bytes against a limit. Budgets nest (database, query, operator), and a charge counts in every
// ancestor, which must outlive its children. Thread-safe.
class MemoryBudget {
 public:
  explicit MemoryBudget(MemoryBudget* parent = nullptr, size_t limit = SIZE_MAX);
  MemoryBudget(const MemoryBudget&) = delete;

  // Throws an out_of_memory Error that names memory_limit.
  void charge(size_t bytes);
  void release(size_t bytes);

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
};

}  // namespace tenon::engine

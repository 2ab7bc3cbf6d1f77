#pragma once

#include "runtime/window/frame_aggregator.h"

namespace tenon::engine {

// The rows of a partition that a function such as lag or first_value counts: those that pass its filter,
// which is how IGNORE NULLS arrives here.
class CountedRows {
 public:
  CountedRows(MemoryBudget& budget, const WindowComputation& computation, const WindowPartition& partition);

  size_t size() const { return size_; }
  size_t operator[](size_t index) const {
    return counts_all() ? first_ + index : passing_.as<size_t>()[index];
  }
  size_t count_before(size_t row) const;
  size_t count_in(const RowRange& range) const {
    return range.size() == 0 ? 0 : count_before(range.end) - count_before(range.first);
  }

 private:
  bool counts_all() const { return passing_.data() == nullptr; }

  size_t first_, size_;
  Block passing_;
};

// One function on one partition.
class WindowComputer {
 public:
  WindowComputer(MemoryBudget& budget, const WindowSpecification& window,
                 const WindowComputation& computation, const WindowPartition& partition)
      : budget_(budget),
        window_(window),
        computation_(computation),
        partition_(partition),
        counted_(budget, computation, partition),
        tree_(budget) {}

  // Whether any stretch of the rows can be computed at the cost of its own length. A running sum, a moving
  // quantile or a state that collects values goes on from the row before.
  bool is_divisible() const;
  // Thread-safe. Text in the results lies in the partition's rows or in `arena`.
  void compute(const Worker& worker, RowRange rows, const Vector& results, Arena& arena);

 private:
  MemoryBudget& budget_;
  const WindowSpecification& window_;
  const WindowComputation& computation_;
  const WindowPartition& partition_;
  const CountedRows counted_;
  FrameAggregator::Tree tree_;
};

}  // namespace tenon::engine

#pragma once

#include <memory>

#include "runtime/base/poller.h"
#include "runtime/window/moving_aggregate.h"

namespace tenon::engine {

// A quantile of each frame of a partition, in logarithmic time for each row that enters or leaves. The values
// are sorted once. A binary indexed tree (Fenwick, 1994) counts those in the frame, by their places in that
// order.
class MovingQuantile final : public MovingAggregate {
 public:
  // Null if the rows ask for different quantiles.
  static std::unique_ptr<MovingQuantile> start(MemoryBudget& budget, const WindowComputation& computation,
                                               const WindowPartition& partition);
  MovingQuantile(MemoryBudget& budget, const WindowComputation& computation,
                 const WindowPartition& partition);

  std::optional<Cell> of(const Frame& frame, Arena& arena) override;

 private:
  void sort_values();
  void count(RowRange rows, int64_t change);
  size_t place_of_rank(size_t rank) const;
  Cell value(size_t row) const { return partition_.rows.get(row, computation_.arguments[0]); }

  const WindowComputation& computation_;
  const WindowPartition& partition_;
  Block sorted_rows_;  // Those that count, by value.
  Block places_;       // For each row, its place among those from 1, or 0.
  Block tree_;
  size_t values_ = 0;
  int64_t counted_ = 0;
  Poller poll_;
};

}  // namespace tenon::engine

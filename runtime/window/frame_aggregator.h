#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "runtime/base/poller.h"
#include "runtime/window/moving_aggregate.h"

namespace tenon::engine {

// Aggregates frames. Those that only grow extend one running state. Others combine the nodes of a segment
// tree (Leis, Kundhikanjana, Kemper and Neumann, 2015). A function that would have to look at all of a
// frame's values again is replaced by a MovingAggregate, where there is one.
class FrameAggregator {
 public:
  // Shared by the aggregators of one partition. The first that needs it builds it.
  struct Tree {
    explicit Tree(MemoryBudget& budget) : states(budget) {}

    std::mutex building;
    std::atomic<size_t> leaves = 0;  // Until it is built.
    Block nodes;
    Arena states;
  };

  // It is to get the frames of the rows from `first_row` on. Text in its results lies in `results`.
  FrameAggregator(MemoryBudget& budget, const WindowComputation& computation,
                  const WindowPartition& partition, Tree& tree, size_t first_row, Arena& results);

  Cell aggregate(const Frame& frame);

 private:
  void consider_moving(const Frame& frame);
  void add_rows(void* state, RowRange range, Arena& arena);
  std::byte* node(size_t index) const { return tree_.nodes.data() + index * function_.state_size; }
  void build_tree();
  void add_range(RowRange range);

  MemoryBudget& budget_;
  const WindowComputation& computation_;
  const AggregateFunction& function_;
  const WindowPartition& partition_;
  Tree& tree_;
  Arena& results_;
  Arena states_, scratch_;
  std::vector<uint64_t> running_, state_;
  RowRange covered_;  // By `running_`.
  // Otherwise each aggregator of a partition might pass over all rows before its own.
  bool may_run_;
  std::vector<Cell> arguments_;
  std::optional<Frame> last_frame_;
  Cell last_result_;
  bool may_move_ = true;
  std::unique_ptr<MovingAggregate> moving_;
  Poller poll_;
};

}  // namespace tenon::engine

#include "runtime/window/frame_aggregator.h"

#include <algorithm>

#include "runtime/window/moving_quantile.h"
#include "runtime/window/moving_values.h"

namespace tenon::engine {
namespace {

constexpr size_t rows_per_leaf = 8;
// Sorting a shorter frame's own values costs less than sorting the partition's.
constexpr size_t least_rows_for_moving_values = 16;

}  // namespace

FrameAggregator::FrameAggregator(MemoryBudget& budget, const WindowComputation& computation,
                                 const WindowPartition& partition, Tree& tree, size_t first_row,
                                 Arena& results)
    : budget_(budget),
      computation_(computation),
      function_(*computation.aggregate),
      partition_(partition),
      tree_(tree),
      results_(results),
      states_(budget),
      scratch_(budget),
      running_(function_.state_size / sizeof(uint64_t)),
      covered_{partition.first, partition.first},
      may_run_(first_row == partition.first),
      arguments_(computation.arguments.size()) {}

Cell FrameAggregator::aggregate(const Frame& frame) {
  if (frame == last_frame_) return last_result_;
  // One frame for all rows is not worth the sorting.
  if (last_frame_ && may_move_) consider_moving(frame);
  last_frame_ = frame;
  if (moving_ != nullptr) {
    const std::optional<Cell> result = moving_->of(frame, scratch_);
    if (!result) return last_result_;
    last_result_ = *result;
  } else if (may_run_ && frame[0].first == covered_.first && frame[0].end >= covered_.end &&
             frame[1].size() + frame[2].size() == 0) {
    add_rows(running_.data(), {covered_.end, frame[0].end}, states_);
    covered_ = frame[0];
    last_result_ = function_.finalize(running_.data(), scratch_);
  } else {
    state_.assign(running_.size(), 0);
    for (const RowRange& range : frame) add_range(range);
    last_result_ = function_.finalize(state_.data(), scratch_);
  }
  if (!last_result_.is_null && function_.result_type.has_bytes_elsewhere())
    last_result_ = Cell::of(results_.keep(last_result_.string()));
  scratch_.reset();
  return last_result_;
}

void FrameAggregator::consider_moving(const Frame& frame) {
  if (function_.quantile != Quantile::none) {
    moving_ = MovingQuantile::start(budget_, computation_, partition_);
  } else {
    if (frame[0].size() + frame[1].size() + frame[2].size() < least_rows_for_moving_values) return;
    moving_ = start_moving_values(budget_, computation_, partition_);
  }
  may_move_ = false;
}

void FrameAggregator::add_rows(void* state, RowRange range, Arena& arena) {
  for (size_t row = range.first; row < range.end; ++row) {
    poll_();
    if (!partition_.rows.passes(row, computation_.filter)) continue;
    for (size_t i = 0; i < arguments_.size(); ++i)
      arguments_[i] = partition_.rows.get(row, computation_.arguments[i]);
    function_.update(state, arguments_.data(), arena);
  }
}

void FrameAggregator::build_tree() {
  const std::lock_guard lock(tree_.building);
  if (tree_.leaves > 0) return;
  const size_t full_leaves = (partition_.end - partition_.first) / rows_per_leaf;
  const size_t leaves = std::bit_ceil(full_leaves);
  tree_.nodes = Block(budget_, 2 * leaves * function_.state_size);
  std::memset(tree_.nodes.data(), 0, tree_.nodes.size());
  for (size_t leaf = 0; leaf < full_leaves; ++leaf) {
    const size_t first = partition_.first + leaf * rows_per_leaf;
    add_rows(node(leaves + leaf), {first, first + rows_per_leaf}, tree_.states);
  }
  for (size_t child = 2 * leaves - 2; child > 0; child -= 2) {
    poll_();
    function_.combine(node(child / 2), node(child), tree_.states);
    function_.combine(node(child / 2), node(child + 1), tree_.states);
  }
  tree_.leaves = leaves;
}

void FrameAggregator::add_range(RowRange range) {
  if (range.size() <= 2 * rows_per_leaf) return add_rows(state_.data(), range, scratch_);
  if (tree_.leaves == 0) build_tree();
  const size_t leaves = tree_.leaves;
  const size_t first_leaf = (range.first - partition_.first + rows_per_leaf - 1) / rows_per_leaf;
  const size_t end_leaf = (range.end - partition_.first) / rows_per_leaf;
  add_rows(state_.data(), {range.first, partition_.first + first_leaf * rows_per_leaf}, scratch_);
  for (size_t leaf = first_leaf; leaf < end_leaf;) {
    const int height = std::min<int>(std::countr_zero(leaves + leaf), std::bit_width(end_leaf - leaf) - 1);
    function_.combine(state_.data(), node((leaves + leaf) >> height), scratch_);
    leaf += size_t{1} << height;
  }
  add_rows(state_.data(), {partition_.first + end_leaf * rows_per_leaf, range.end}, scratch_);
}

}  // namespace tenon::engine

#include <algorithm>
#include <utility>

#include "runtime/base/error.h"
#include "runtime/base/poller.h"
#include "runtime/window/moving_quantile.h"
#include "runtime/window/window_rows.h"

namespace tenon::engine {
namespace {

// Aggregates frames. Those that only grow extend one running state. Others combine the nodes of a segment
// tree (Leis, Kundhikanjana, Kemper and Neumann, 2015), which is built when first needed.
class FrameAggregator {
 public:
  FrameAggregator(MemoryBudget& budget, const WindowComputation& computation,
                  const WindowPartition& partition, Arena& results)
      : budget_(budget),
        computation_(computation),
        function_(*computation.aggregate),
        partition_(partition),
        results_(results),
        states_(budget),
        scratch_(budget),
        running_(function_.state_size / sizeof(uint64_t)),
        covered_{partition.first, partition.first},
        arguments_(computation.arguments.size()) {}

  Cell aggregate(const Frame& frame) {
    if (frame == last_frame_) return last_result_;
    // One frame for all rows is not worth the sorting.
    if (last_frame_ && std::exchange(may_move_, false))
      quantile_ = MovingQuantile::start(budget_, computation_, partition_);
    if (quantile_ != nullptr) {
      last_result_ = quantile_->of(frame, scratch_);
    } else if (frame[0].first == covered_.first && frame[0].end >= covered_.end &&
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
    last_frame_ = frame;
    return last_result_;
  }

 private:
  static constexpr size_t rows_per_leaf = 8;

  void add_rows(void* state, RowRange range, Arena& arena) {
    for (size_t row = range.first; row < range.end; ++row) {
      poll_();
      if (computation_.filter) {
        const Cell passes = partition_.rows.get(row, *computation_.filter);
        if (passes.is_null || !passes.as<bool>()) continue;
      }
      for (size_t i = 0; i < arguments_.size(); ++i)
        arguments_[i] = partition_.rows.get(row, computation_.arguments[i]);
      function_.update(state, arguments_.data(), arena);
    }
  }

  std::byte* node(size_t index) const { return tree_.data() + index * function_.state_size; }

  void build_tree() {
    const size_t full_leaves = (partition_.end - partition_.first) / rows_per_leaf;
    leaves_ = std::bit_ceil(full_leaves);
    tree_ = Block(budget_, 2 * leaves_ * function_.state_size);
    std::memset(tree_.data(), 0, tree_.size());
    for (size_t leaf = 0; leaf < full_leaves; ++leaf) {
      const size_t first = partition_.first + leaf * rows_per_leaf;
      add_rows(node(leaves_ + leaf), {first, first + rows_per_leaf}, states_);
    }
    for (size_t child = 2 * leaves_ - 2; child > 0; child -= 2) {
      poll_();
      function_.combine(node(child / 2), node(child), states_);
      function_.combine(node(child / 2), node(child + 1), states_);
    }
  }

  void add_range(RowRange range) {
    if (range.size() <= 2 * rows_per_leaf) return add_rows(state_.data(), range, scratch_);
    if (leaves_ == 0) build_tree();
    const size_t first_leaf = (range.first - partition_.first + rows_per_leaf - 1) / rows_per_leaf;
    const size_t end_leaf = (range.end - partition_.first) / rows_per_leaf;
    add_rows(state_.data(), {range.first, partition_.first + first_leaf * rows_per_leaf}, scratch_);
    for (size_t leaf = first_leaf; leaf < end_leaf;) {
      const int height = std::min<int>(std::countr_zero(leaves_ + leaf), std::bit_width(end_leaf - leaf) - 1);
      function_.combine(state_.data(), node((leaves_ + leaf) >> height), scratch_);
      leaf += size_t{1} << height;
    }
    add_rows(state_.data(), {partition_.first + end_leaf * rows_per_leaf, range.end}, scratch_);
  }

  MemoryBudget& budget_;
  const WindowComputation& computation_;
  const AggregateFunction& function_;
  const WindowPartition& partition_;
  Arena& results_;
  Arena states_, scratch_;
  std::vector<uint64_t> running_, state_;
  RowRange covered_;  // By `running_`.
  std::vector<Cell> arguments_;
  Block tree_;
  size_t leaves_ = 0;
  std::optional<Frame> last_frame_;
  Cell last_result_;
  bool may_move_ = function_.quantile != Quantile::none;
  std::unique_ptr<MovingQuantile> quantile_;
  Poller poll_;
};

// The rows of a partition that a function such as lag or first_value counts: those that pass its filter,
// which is how IGNORE NULLS arrives here.
class CountedRows {
 public:
  CountedRows(const Worker& worker, MemoryBudget& budget, const WindowComputation& computation,
              const WindowPartition& partition)
      : first_(partition.first), size_(partition.end - partition.first) {
    if (!computation.filter || computation.function == WindowFunction::aggregate) return;
    passing_ = Block(budget, size_ * sizeof(size_t));
    size_ = 0;
    for (size_t row = partition.first; row < partition.end; ++row) {
      worker.poll();
      if (partition.rows.get(row, *computation.filter).as<bool>()) passing_.as<size_t>()[size_++] = row;
    }
  }

  size_t size() const { return size_; }
  size_t operator[](size_t index) const {
    return counts_all() ? first_ + index : passing_.as<size_t>()[index];
  }
  size_t count_before(size_t row) const {
    if (counts_all()) return row - first_;
    const size_t* rows = passing_.as<size_t>();
    return static_cast<size_t>(std::lower_bound(rows, rows + size_, row) - rows);
  }
  size_t count_in(const RowRange& range) const {
    return range.size() == 0 ? 0 : count_before(range.end) - count_before(range.first);
  }

 private:
  bool counts_all() const { return passing_.data() == nullptr; }

  size_t first_, size_;
  Block passing_;
};

class RowWindow {
 public:
  RowWindow(const WindowSpecification& window, const WindowComputation& computation,
            const WindowPartition& partition, const CountedRows& counted, size_t row, size_t group)
      : window_(window),
        computation_(computation),
        partition_(partition),
        counted_(counted),
        row_(row),
        group_(group),
        peers_{partition.peer_starts[group], partition.peer_starts[group + 1]} {}

  Frame frame() const {
    const RowRange whole{edge(computation_.start, 0),
                         std::max(edge(computation_.start, 0), edge(computation_.end, 1))};
    if (computation_.exclusion == FrameExclusion::none) return {whole};
    const RowRange self{row_, row_ + 1};
    const RowRange excluded = computation_.exclusion == FrameExclusion::current_row ? self : peers_;
    const bool keeps_self =
        computation_.exclusion == FrameExclusion::ties && whole.first <= row_ && row_ < whole.end;
    return {RowRange{whole.first, std::clamp(excluded.first, whole.first, whole.end)},
            keeps_self ? self : RowRange{},
            RowRange{std::clamp(excluded.end, whole.first, whole.end), whole.end}};
  }

  Cell value() const {
    const size_t count = partition_.end - partition_.first;
    const size_t before = peers_.first - partition_.first;
    switch (computation_.function) {
      case WindowFunction::row_number: return Cell::of(row_ - partition_.first + 1);
      case WindowFunction::rank: return Cell::of(before + 1);
      case WindowFunction::dense_rank: return Cell::of(group_ + 1);
      case WindowFunction::percent_rank:
        return Cell::of(count == 1 ? 0 : static_cast<double>(before) / static_cast<double>(count - 1));
      case WindowFunction::cume_dist:
        return Cell::of(static_cast<double>(before + peers_.size()) / static_cast<double>(count));
      case WindowFunction::ntile: return tile(count);
      case WindowFunction::lag: return neighbor(-1);
      case WindowFunction::lead: return neighbor(1);
      case WindowFunction::first_value: return in_frame(frame(), 0);
      case WindowFunction::last_value: {
        const Frame pieces = frame();
        return in_frame(pieces, counted_.count_in(pieces[0]) + counted_.count_in(pieces[1]) +
                                    counted_.count_in(pieces[2]) - 1);
      }
      case WindowFunction::aggregate:
        throw Error(sqlstate::internal_error, "an aggregate is computed over its frame");
      case WindowFunction::nth_value: break;
    }
    const Cell number = argument(1, row_);
    if (number.is_null) return {};
    if (number.as<int64_t>() < 1)
      throw Error(sqlstate::invalid_nth_value_argument, "argument of nth_value must be greater than zero");
    return in_frame(frame(), number.as<size_t>() - 1);
  }

 private:
  Cell argument(size_t index, size_t row) const {
    return partition_.rows.get(row, computation_.arguments[index]);
  }

  // `past` is 1 for the end of a frame, which lies just past the row or group that it names.
  size_t edge(const WindowComputation::Bound& bound, size_t past) const {
    if (bound.edge == FrameEdge::unbounded_preceding) return partition_.first;
    if (bound.edge == FrameEdge::unbounded_following) return partition_.end;
    const bool has_offset = bound.edge != FrameEdge::current_row;
    const Cell offset = has_offset ? partition_.rows.get(row_, bound.column) : Cell::of(int64_t{0});
    if (computation_.unit == FrameUnit::range && has_offset) return search(offset, past);
    const Int128 moved = Int128{offset.as<int64_t>()} * (bound.edge == FrameEdge::preceding ? -1 : 1) + past;
    if (computation_.unit == FrameUnit::rows)
      return static_cast<size_t>(std::clamp<Int128>(row_ + moved, partition_.first, partition_.end));
    return partition_.peer_starts[static_cast<size_t>(
        std::clamp<Int128>(group_ + moved, 0, partition_.peer_starts.size() - 1))];
  }

  size_t search(const Cell& key, size_t past) const {
    const Physical physical = partition_.rows.schema()[computation_.range_key].type.physical();
    return *std::partition_point(
        partition_.peer_starts.begin(), partition_.peer_starts.end() - 1, [&](size_t row) {
          const int order = compare(physical, window_.order[0].order,
                                    partition_.rows.get(row, computation_.range_key), key);
          return order < 0 || (order == 0 && past == 1);
        });
  }

  Cell tile(size_t count) const {
    const Cell buckets = argument(0, partition_.first);
    if (buckets.is_null) return {};
    if (buckets.as<int64_t>() < 1)
      throw Error(sqlstate::invalid_ntile_argument, "argument of ntile must be greater than zero");
    const size_t size = count / buckets.as<size_t>();
    const size_t larger = count % buckets.as<size_t>();
    const size_t index = row_ - partition_.first;
    return Cell::of(1 + (index < larger * (size + 1) ? index / (size + 1) : (index - larger) / size));
  }

  Cell neighbor(int direction) const {
    const Cell offset = argument(1, row_);
    if (offset.is_null) return {};
    const Int128 steps = Int128{offset.as<int64_t>()} * direction;
    if (steps == 0) return argument(0, row_);
    const Int128 other =
        steps < 0 ? counted_.count_before(row_) + steps : counted_.count_before(row_ + 1) + steps - 1;
    return other >= 0 && other < counted_.size() ? argument(0, counted_[static_cast<size_t>(other)])
                                                 : argument(2, row_);
  }

  Cell in_frame(const Frame& pieces, size_t index) const {
    for (const RowRange& piece : pieces) {
      const size_t count = counted_.count_in(piece);
      if (index < count) return argument(0, counted_[counted_.count_before(piece.first) + index]);
      index -= count;
    }
    return {};
  }

  const WindowSpecification& window_;
  const WindowComputation& computation_;
  const WindowPartition& partition_;
  const CountedRows& counted_;
  size_t row_, group_;
  RowRange peers_;
};

}  // namespace

void compute_window(const Worker& worker, MemoryBudget& budget, const WindowSpecification& window,
                    const WindowComputation& computation, const WindowPartition& partition,
                    const Vector& results, Arena& arena) {
  std::optional<FrameAggregator> aggregator;
  if (computation.function == WindowFunction::aggregate)
    aggregator.emplace(budget, computation, partition, arena);
  const CountedRows counted(worker, budget, computation, partition);
  for (size_t row = partition.first, group = 0; row < partition.end; ++row) {
    worker.poll();
    if (row == partition.peer_starts[group + 1]) ++group;
    const RowWindow here(window, computation, partition, counted, row, group);
    results.set(row, computation.result_type.width(),
                aggregator ? aggregator->aggregate(here.frame()) : here.value());
  }
}

}  // namespace tenon::engine

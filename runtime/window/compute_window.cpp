#include "runtime/window/compute_window.h"

#include <algorithm>

#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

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

CountedRows::CountedRows(MemoryBudget& budget, const WindowComputation& computation,
                         const WindowPartition& partition)
    : first_(partition.first), size_(partition.end - partition.first) {
  if (!computation.filter || computation.function == WindowFunction::aggregate) return;
  passing_ = Block(budget, size_ * sizeof(size_t));
  size_ = 0;
  Poller poll;
  for (size_t row = partition.first; row < partition.end; ++row) {
    poll();
    if (partition.rows.passes(row, computation.filter)) passing_.as<size_t>()[size_++] = row;
  }
}

size_t CountedRows::count_before(size_t row) const {
  if (counts_all()) return row - first_;
  const size_t* rows = passing_.as<size_t>();
  return static_cast<size_t>(std::lower_bound(rows, rows + size_, row) - rows);
}

bool WindowComputer::is_divisible() const {
  return computation_.function != WindowFunction::aggregate ||
         (computation_.start.edge != FrameEdge::unbounded_preceding &&
          computation_.aggregate->quantile == Quantile::none && !computation_.aggregate->state_has_pointers);
}

void WindowComputer::compute(const Worker& worker, RowRange rows, const Vector& results, Arena& arena) {
  std::optional<FrameAggregator> aggregator;
  if (computation_.function == WindowFunction::aggregate)
    aggregator.emplace(budget_, computation_, partition_, tree_, rows.first, arena);
  const std::span<const size_t> starts = partition_.peer_starts;
  size_t group = std::ranges::upper_bound(starts, rows.first) - starts.begin() - 1;
  for (size_t row = rows.first; row < rows.end; ++row) {
    worker.poll();
    if (row == starts[group + 1]) ++group;
    const RowWindow here(window_, computation_, partition_, counted_, row, group);
    results.set(row, computation_.result_type.width(),
                aggregator ? aggregator->aggregate(here.frame()) : here.value());
  }
}

}  // namespace tenon::engine

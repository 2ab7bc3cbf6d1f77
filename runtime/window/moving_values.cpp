#include "runtime/window/moving_values.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <utility>

#include "runtime/base/poller.h"
#include "runtime/functions/aggregates/typed_aggregate.h"
#include "runtime/functions/origin.h"
#include "runtime/sort/row_order.h"

namespace tenon::engine {
namespace {

// The rows are sorted once by their arguments. Each different list of arguments is a *value*, and has a
// number in that order.
class MovingValues : public MovingAggregate {
 protected:
  // A value's rows in the frame. Equal values can be told apart, as 0 and -0 can, so one of these rows must
  // stand for it.
  struct Presence {
    size_t rows = 0, last_row = 0;
  };

  MovingValues(MemoryBudget& budget, const WindowComputation& computation, const WindowPartition& partition,
               SortOrder order)
      : MovingAggregate(partition),
        computation_(computation),
        partition_(partition),
        sorted_rows_(budget, (partition.end - partition.first) * sizeof(size_t)),
        value_of_row_(budget, sorted_rows_.size()),
        starts_(budget, sorted_rows_.size() + sizeof(size_t)),
        arguments_(computation.arguments.size() + 1) {
    number_values(order);
  }

  size_t value_count() const { return value_count_; }

  // Calls `visit` with the value of each row that enters or leaves.
  void move_values_to(const Frame& next, const auto& visit) {
    move_to(next, [&](RowRange rows, int /*change*/) {
      for (size_t row = rows.first; row < rows.end; ++row) {
        poll_();
        if (value_of(row) != no_value) visit(value_of(row));
      }
    });
  }

  Presence presence_of(size_t value) const {
    const std::span rows(sorted_rows_.as<size_t>() + starts_.as<size_t>()[value],
                         sorted_rows_.as<size_t>() + starts_.as<size_t>()[value + 1]);
    Presence presence;
    for (const RowRange& piece : frame()) {
      if (piece.size() == 0) continue;
      const std::span within(std::ranges::lower_bound(rows, piece.first),
                             std::ranges::lower_bound(rows, piece.end));
      if (!within.empty()) presence = {presence.rows + within.size(), within.back()};
    }
    return presence;
  }

  // The value's arguments, and then the number of its rows. Valid until the next call.
  const Cell* arguments_of(Presence presence) {
    for (size_t i = 0; i < computation_.arguments.size(); ++i)
      arguments_[i] = partition_.rows.get(presence.last_row, computation_.arguments[i]);
    arguments_.back() = Cell::of(presence.rows);
    return arguments_.data();
  }

 private:
  static constexpr size_t no_value = SIZE_MAX;  // That of a row which fails the filter.

  size_t& value_of(size_t row) const { return value_of_row_.as<size_t>()[row - partition_.first]; }

  void number_values(SortOrder order) {
    std::vector<SortColumn> keys;
    for (const size_t column : computation_.arguments) keys.push_back({column, order});
    const auto compare_values = [&, &all = partition_.rows](size_t a, size_t b) {
      poll_();
      return compare_rows(
          all.schema(), keys, [&](size_t column) { return all.get(a, column); },
          [&](size_t column) { return all.get(b, column); });
    };
    auto* const rows = sorted_rows_.as<size_t>();
    size_t count = 0;
    for (size_t row = partition_.first; row < partition_.end; ++row) {
      value_of(row) = no_value;
      if (partition_.rows.passes(row, computation_.filter)) rows[count++] = row;
    }
    std::sort(rows, rows + count, [&](size_t a, size_t b) {
      const int sign = compare_values(a, b);
      return sign != 0 ? sign < 0 : a < b;
    });
    for (size_t i = 0; i < count; ++i) {
      if (i == 0 || compare_values(rows[i - 1], rows[i]) != 0) starts_.as<size_t>()[value_count_++] = i;
      value_of(rows[i]) = value_count_ - 1;
    }
    starts_.as<size_t>()[value_count_] = count;
  }

  const WindowComputation& computation_;
  const WindowPartition& partition_;
  Block sorted_rows_;  // Those that pass the filter, by value and then by position.
  Block value_of_row_;
  Block starts_;  // Of each value among the sorted rows, and then their end.
  size_t value_count_ = 0;
  std::vector<Cell> arguments_;
  Poller poll_;
};

// A segment tree with a leaf for each value, which holds the state of `summary` for that value alone if it is
// in the frame. So a row that enters or leaves costs logarithmic time.
class SummarisedValues final : public MovingValues {
 public:
  // The states of `summary` take no memory beyond their own.
  SummarisedValues(MemoryBudget& budget, const WindowComputation& computation,
                   const WindowPartition& partition, AggregateFunctionPtr summary, SortOrder order)
      : MovingValues(budget, computation, partition, order),
        summary_(std::move(summary)),
        leaves_(std::bit_ceil(value_count())),
        nodes_(budget, 2 * leaves_ * summary_->state_size) {
    std::memset(nodes_.data(), 0, nodes_.size());
  }

  std::optional<Cell> of(const Frame& frame, Arena& arena) override {
    move_values_to(frame, [&](size_t value) { renew(value, arena); });
    return summary_->finalize(node(1), arena);
  }

 private:
  std::byte* node(size_t index) const { return nodes_.data() + index * summary_->state_size; }
  void* cleared_node(size_t index) const { return std::memset(node(index), 0, summary_->state_size); }

  void renew(size_t value, Arena& arena) {
    void* const leaf = cleared_node(leaves_ + value);
    if (const Presence presence = presence_of(value); presence.rows > 0)
      summary_->update(leaf, arguments_of(presence), arena);
    for (size_t index = (leaves_ + value) / 2; index > 0; index /= 2) {
      void* const parent = cleared_node(index);
      summary_->combine(parent, node(2 * index), arena);
      summary_->combine(parent, node(2 * index + 1), arena);
    }
  }

  AggregateFunctionPtr summary_;
  size_t leaves_;
  Block nodes_;
};

// For a DISTINCT aggregate that collects its values. It is shown one row of each, whenever those change.
class ListedValues final : public MovingValues {
 public:
  ListedValues(MemoryBudget& budget, const WindowComputation& computation, const WindowPartition& partition)
      : MovingValues(budget, computation, partition, {}),
        function_(*computation.aggregate),
        listed_(budget, value_count() * sizeof(size_t)),
        shown_rows_(budget, listed_.size()) {
    std::fill_n(shown_rows_.as<size_t>(), value_count(), no_row);
  }

  std::optional<Cell> of(const Frame& frame, Arena& arena) override {
    move_values_to(frame, [&](size_t value) { renew(value); });
    if (!std::exchange(has_changed_, false)) return {};
    const std::span listed(listed_.as<size_t>(), listed_count_);
    listed_count_ -=
        std::ranges::remove(listed, no_row, [&](size_t value) { return shown_row(value); }).size();
    std::vector<uint64_t> state(function_.state_size / sizeof(uint64_t));
    for (const size_t value : listed.first(listed_count_))
      function_.update(state.data(), arguments_of({1, shown_row(value)}), arena);
    return function_.finalize(state.data(), arena);
  }

 private:
  static constexpr size_t no_row = SIZE_MAX;

  size_t& shown_row(size_t value) const { return shown_rows_.as<size_t>()[value]; }

  void renew(size_t value) {
    size_t& row = shown_row(value);
    if (std::ranges::any_of(frame(), [&](RowRange piece) { return piece.first <= row && row < piece.end; }))
      return;
    const Presence presence = presence_of(value);
    if (row == no_row && presence.rows > 0) listed_.as<size_t>()[listed_count_++] = value;
    row = presence.rows > 0 ? presence.last_row : no_row;
    has_changed_ = true;
  }

  const AggregateFunction& function_;
  Block listed_;  // The values in the frame, in no order.
  Block shown_rows_;
  size_t listed_count_ = 0;
  bool has_changed_ = true;
};

// These two summarise different values, each of which comes with the number of its rows.
struct ModeOfCounts {
  struct State {
    size_t rows;
    Cell value;  // Its text lies in the partition's rows.
  };
  void update(State& s, const Cell* a, Arena& arena) const {
    if (!a[0].is_null) combine(s, {a[1].as<size_t>(), a[0]}, arena);
  }
  void combine(State& s, const State& other, Arena&) const {
    if (other.rows > s.rows) s = other;
  }
  Cell finalize(const State& s, Arena&) const { return s.rows == 0 ? Cell{} : s.value; }
};

struct EntropyOfCounts {
  struct State {
    double rows, bits;
  };
  void update(State& s, const Cell* a, Arena& arena) const {
    if (!a[0].is_null) combine(s, {static_cast<double>(a[1].as<size_t>()), 0}, arena);
  }
  // A value is named by its half, and then within that half.
  void combine(State& s, const State& other, Arena&) const {
    const double rows = s.rows + other.rows;
    const auto bits_of = [&](const State& half) {
      return half.rows == 0 ? 0 : half.rows / rows * (half.bits + std::log2(rows / half.rows));
    };
    s = {rows, bits_of(s) + bits_of(other)};
  }
  Cell finalize(const State& s, Arena&) const { return Cell::of(s.bits); }
};

}  // namespace

std::unique_ptr<MovingAggregate> start_moving_values(MemoryBudget& budget,
                                                     const WindowComputation& computation,
                                                     const WindowPartition& partition) {
  const AggregateFunction& function = *computation.aggregate;
  const auto summarised = [&](AggregateFunctionPtr summary, SortOrder order) {
    return std::make_unique<SummarisedValues>(budget, computation, partition, std::move(summary), order);
  };
  if (const auto* call = std::get_if<AggregateCallOrigin>(&function.origin->request)) {
    if (call->name == "mode")
      return summarised(make_aggregate(function.result_type, ModeOfCounts{}), call->within_group);
    if (call->name == "entropy")
      return summarised(make_aggregate(function.result_type, EntropyOfCounts{}), {});
  }
  const auto* collecting = std::get_if<CollectingOrigin>(&function.origin->request);
  if (collecting == nullptr || collecting->duplicates == Duplicates::keep) return nullptr;
  if (collecting->order.empty() && !collecting->function->state_has_pointers)
    return summarised(collecting->function, {});
  return std::make_unique<ListedValues>(budget, computation, partition);
}

}  // namespace tenon::engine

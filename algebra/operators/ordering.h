#pragma once

#include "algebra/operators/operator.h"
#include "runtime/functions/aggregate_function.h"
#include "runtime/types/sort_order.h"
#include "runtime/window/window_kinds.h"

// The operators that depend on an order of rows.
namespace tenon::engine {

struct SortKey {
  Column column;
  SortOrder order;
  bool operator==(const SortKey&) const = default;

  void members(auto& visit) {
    visit("column", column);
    visit("order", order);
  }
};

// Filter, Map and Limit keep the order that this gives.
struct Sort : OperatorOf<Sort, OperatorKind::sort> {
  static constexpr std::string_view label = "sort";

  std::vector<SortKey> keys;
  std::optional<uint64_t> limit;  // Set by the optimiser: only this many rows are given.

  void members(auto& visit) {
    visit("keys", keys);
    visit("limit", limit);
  }
  size_t offered_inputs() const override { return 1; }
  void describe(Facts& facts) const override;
  Nullable find_nullable(Column column, NullSearch& search) const override {
    return input().find_nullable(column, search);
  }
  UniqueKeys find_keys(KeySearch& search) const override { return input().find_keys(search); }
  bool has_exactly_one_row() const override { return input().has_exactly_one_row(); }
  bool treats_rows_alone() const override { return !limit; }
};

struct Limit : OperatorOf<Limit, OperatorKind::limit> {
  static constexpr std::string_view label = "limit";

  std::optional<uint64_t> limit;
  uint64_t offset = 0;

  void members(auto& visit) {
    visit("limit", limit);
    visit("offset", offset);
  }
  size_t offered_inputs() const override { return 1; }
  void describe(Facts& facts) const override;
  double rows_from(double input_rows) const override;
  Nullable find_nullable(Column column, NullSearch& search) const override {
    return input().find_nullable(column, search);
  }
  UniqueKeys find_keys(KeySearch& search) const override;
};

struct FrameBound {
  FrameEdge edge = FrameEdge::current_row;
  // With `preceding` and `following`: a bigint offset for ROWS and GROUPS. For RANGE it is the order key
  // already moved by the offset, in the representation of `WindowFrame::range_key`.
  Column value = nullptr;

  void members(auto& visit) {
    visit("edge", edge);
    visit("value", value);
  }
};

struct WindowFrame {
  FrameUnit unit = FrameUnit::range;
  FrameBound start{FrameEdge::unbounded_preceding};
  FrameBound end;
  FrameExclusion exclusion = FrameExclusion::none;
  Column range_key = nullptr;  // The order key, widened so that moving it cannot overflow.

  void members(auto& visit) {
    visit("unit", unit);
    visit("start", start);
    visit("end", end);
    visit("exclusion", exclusion);
    visit("range_key", range_key);
  }
};

struct WindowCall {
  Column column = nullptr;
  WindowFunction function = WindowFunction::aggregate;
  AggregateFunctionPtr aggregate;
  ColumnList arguments;
  Column filter = nullptr;
  WindowFrame frame;

  void members(auto& visit) {
    visit.defines("column", column);
    visit("function", function);
    visit("aggregate", aggregate);
    visit("arguments", arguments);
    visit("filter", filter);
    visit("frame", frame);
  }
};

// Adds one column for each call.
struct Window : OperatorOf<Window, OperatorKind::window> {
  static constexpr std::string_view label = "window";

  ColumnList partition;
  std::vector<SortKey> order;
  std::vector<WindowCall> calls;
  // Set by the optimiser: the calls are ranks, and a filter above drops every row beyond this one.
  std::optional<uint64_t> top;

  void members(auto& visit) {
    visit("partition", partition);
    visit("order", order);
    visit("calls", calls);
    visit("top", top);
  }
  size_t offered_inputs() const override { return 1; }
  void describe(Facts& facts) const override;
  Nullable find_nullable(Column column, NullSearch& search) const override;
  UniqueKeys find_keys(KeySearch& search) const override { return input().find_keys(search); }
  bool has_exactly_one_row() const override { return input().has_exactly_one_row(); }
};

}  // namespace tenon::engine

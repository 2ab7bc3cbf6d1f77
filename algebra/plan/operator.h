#pragma once

#include <cassert>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "algebra/plan/expression.h"
#include "runtime/base/settings.h"
#include "runtime/functions/aggregate_function.h"
#include "runtime/join/join_kind.h"
#include "runtime/types/sort_order.h"
#include "runtime/window/window_kinds.h"

namespace tenon::engine {

class ColumnFilter;
class DataSource;
class JoinFilter;
class RunningEstimate;

enum class OperatorKind : uint8_t {
  scan,
  values,
  series,
  filter,
  map,
  join,
  aggregate,
  window,
  sort,
  limit,
  union_all,
  shared_scan,
  recursion,
  recursion_scan
};

struct Operator;
using OperatorPtr = std::unique_ptr<Operator>;

// A node of the plan, from binding to code generation. There is no projection: an operator offers all
// the columns that it can, and code is generated for those that are required of it.
struct Operator {
  explicit Operator(OperatorKind operator_kind) : kind(operator_kind) {}
  // A copy has no inputs.
  Operator(const Operator& other) : kind(other.kind), estimated_rows(other.estimated_rows) {}
  virtual ~Operator() = default;

  template <class T>
  bool is() const {
    return kind == T::tag;
  }
  template <class T>
  T& as() {
    assert(is<T>());
    return static_cast<T&>(*this);
  }
  template <class T>
  const T& as() const {
    assert(is<T>());
    return static_cast<const T&>(*this);
  }
  Operator& input(size_t index = 0) const { return *inputs[index]; }

  const OperatorKind kind;
  std::vector<OperatorPtr> inputs;
  double estimated_rows = 0;
};

template <OperatorKind Kind>
struct OperatorOf : Operator {
  static constexpr OperatorKind tag = Kind;
  OperatorOf() : Operator(Kind) {}
};

// Makes an operator over the given inputs; the caller fills in the rest.
template <class T, class... Inputs>
std::unique_ptr<T> make_operator(Inputs... inputs) {
  auto result = std::make_unique<T>();
  (result->inputs.push_back(std::move(inputs)), ...);
  return result;
}

// The columns that `node` offers to its parent.
ColumnSet output_columns(const Operator& node);

struct Assignment {
  Column column;
  ExpressionPtr expression;
};

struct SortKey {
  Column column;
  SortOrder order;
  bool operator==(const SortKey&) const = default;
};

struct Scan : OperatorOf<OperatorKind::scan> {
  struct Binding {
    Column column;
    size_t index;  // In the source, or ScanRequest::row_id.
  };
  struct PushedFilter {
    size_t index;
    std::shared_ptr<const ColumnFilter> filter;
    ExpressionPtr shown_as;
  };
  struct PushedJoinFilter {
    size_t index;
    std::shared_ptr<JoinFilter> filter;
  };

  std::shared_ptr<const DataSource> source;
  std::string alias;
  std::vector<Binding> columns;
  std::vector<PushedFilter> filters;
  std::vector<PushedJoinFilter> join_filters;
};

// Constant rows. One row without columns is the input of a SELECT without FROM.
struct Values : OperatorOf<OperatorKind::values> {
  ColumnList columns;
  std::vector<std::vector<Value>> rows;
};

// generate_series: repeats each input row for every value from `start` to `stop`, which have the type of
// `column`. So has `step`, except that it is an interval for timestamps.
struct Series : OperatorOf<OperatorKind::series> {
  Column column = nullptr;
  ExpressionPtr start, stop, step;
};

// Keeps the rows for which every predicate is true, testing them in order.
struct Filter : OperatorOf<OperatorKind::filter> {
  ExpressionList predicates;
};

// Adds columns. An assignment may use earlier ones.
struct Map : OperatorOf<OperatorKind::map> {
  std::vector<Assignment> assignments;
};

struct JoinKey {
  ExpressionPtr left, right;  // Of one representation, as in a comparison.
  NullKeys nulls = NullKeys::never_match;
  // For a hash join to fill with its build side's keys; a scan on the probe side holds it too.
  std::shared_ptr<JoinFilter> filter;

  const ExpressionPtr& of(Side side) const { return side == Side::left ? left : right; }
};

// An inequality that a join's residual holds or implies: `build` <= `probe`, or else >=.
struct RangeKey {
  ExpressionPtr build, probe;  // Of one representation.
  bool is_upper_bound = true;
};

// What a progressive join shares with the aggregate whose results are estimated while it runs.
struct Sampling {
  std::shared_ptr<RunningEstimate> estimate;
  ColumnList groups;          // Defined by the join: the sample group of its left row, and of its right.
  std::vector<size_t> calls;  // The aggregate's call for each measure.
};

// Two rows are partners if all keys are equal and all of `residual` is true. The binder puts the whole
// condition in `residual`.
struct Join : OperatorOf<OperatorKind::join> {
  JoinKind join_kind = JoinKind::inner;
  std::vector<JoinKey> keys;
  ExpressionList residual;
  Column mark = nullptr;
  // Makes a left join an as-of join. It is an inequality of the residual, on a type of at most 64 bits. Of a
  // row's partners only one counts: that which comes closest to equality in it.
  ExpressionPtr nearest;

  // Only before unnesting. The right input of a dependent join uses columns of the left. With a
  // `mark_test`, as for IN and ANY, the mark is the three-valued OR of that test over all partners.
  bool dependent = false;
  ExpressionPtr mark_test;

  // Chosen by the optimiser.
  JoinAlgorithm algorithm = JoinAlgorithm::hash;
  Side build_side = Side::right;  // The hashed, or private, input.
  double rows_per_build_key = 1;  // An estimate.
  std::vector<RangeKey> ranges;
  bool build_keys_unique = false;
  bool left_ascending = false;  // The input's rows ascend in the one key, which is never NULL.
  bool right_ascending = false;
  bool build_side_indexed = false;        // A hash join probes the stored index of the scan on that side.
  std::optional<MultiwayJoin> multiway;   // Set on every join of a chain; never `automatic`.
  std::optional<Side> intermediate_side;  // The input that is the join before it in that chain.
  bool keeps_order = false;               // Its rows must ascend in its key.
  std::shared_ptr<Sampling> sampling;
  std::string reason;

  Operator& side(Side which) const { return input(which == Side::left ? 0 : 1); }
};

struct AggregateCall {
  Column column = nullptr;
  AggregateFunctionPtr function;
  ExpressionList arguments;  // Evaluated only for rows that pass `filter`.
  ExpressionPtr filter;      // May be null.
  bool distinct = false;     // The optimiser rewrites this away. ORDER BY is part of `function`.
};

enum class Grouping : uint8_t {
  in_memory,
  clustered,    // The rows are first clustered by key, where the groups would not fit in the cache.
  partitioned,  // Through the disk, where the groups may not fit in memory.
  by_morsel,    // No group has rows in two of the input's morsels.
  in_order      // The input ascends in the first key.
};

// Offers only its keys, which are new columns, and its aggregates. Without keys it gives exactly one row.
struct Aggregate : OperatorOf<OperatorKind::aggregate> {
  std::vector<Assignment> keys;
  std::vector<AggregateCall> aggregates;
  // Chosen by the optimiser.
  Grouping grouping = Grouping::in_memory;
  size_t dependent_keys = 0;  // The last so many keys are determined by the others.
  std::shared_ptr<Sampling> sampling;
};

struct FrameBound {
  FrameEdge edge = FrameEdge::current_row;
  // With `preceding` and `following`: a bigint offset for ROWS and GROUPS. For RANGE it is the order key
  // already moved by the offset, in the representation of `WindowFrame::range_key`.
  Column value = nullptr;
};

struct WindowFrame {
  FrameUnit unit = FrameUnit::range;
  FrameBound start{FrameEdge::unbounded_preceding};
  FrameBound end;
  FrameExclusion exclusion = FrameExclusion::none;
  Column range_key = nullptr;  // The order key, widened so that moving it cannot overflow.
};

struct WindowCall {
  Column column = nullptr;
  WindowFunction function = WindowFunction::aggregate;
  AggregateFunctionPtr aggregate;
  ColumnList arguments;
  Column filter = nullptr;
  WindowFrame frame;
};

// Adds one column for each call.
struct Window : OperatorOf<OperatorKind::window> {
  ColumnList partition;
  std::vector<SortKey> order;
  std::vector<WindowCall> calls;
};

// Filter, Map and Limit keep the order that this gives.
struct Sort : OperatorOf<OperatorKind::sort> {
  std::vector<SortKey> keys;
  std::optional<uint64_t> limit;  // Set by the optimiser: only this many rows are given.
};

struct Limit : OperatorOf<OperatorKind::limit> {
  std::optional<uint64_t> limit;
  uint64_t offset = 0;
};

// Offers only `columns`; input i supplies them from sources[i], which have the same types.
struct UnionAll : OperatorOf<OperatorKind::union_all> {
  ColumnList columns;
  std::vector<ColumnList> sources;
};

// A subplan that is computed once, however many SharedScans read it. It uses no outer columns.
struct SharedPlan {
  std::string name;
  OperatorPtr root;
};

struct SharedScan : OperatorOf<OperatorKind::shared_scan> {
  std::shared_ptr<SharedPlan> plan;
  ColumnList columns;
  ColumnList sources;  // The plan's column for each of `columns`.
};

// WITH RECURSIVE. Input 0 is the seed; input 1 is repeated on the last round's rows until it adds none.
struct Recursion : OperatorOf<OperatorKind::recursion> {
  uint32_t id = 0;
  bool distinct = false;  // UNION rather than UNION ALL.
  ColumnList columns;
  std::vector<ColumnList> sources;
};

// The last round's rows, in all the columns of the Recursion with this id, by position.
struct RecursionScan : OperatorOf<OperatorKind::recursion_scan> {
  uint32_t id = 0;
  ColumnList columns;
};

struct Plan {
  std::shared_ptr<ColumnPool> pool;
  OperatorPtr root;
  ColumnList output;  // A column may appear more than once.
  std::vector<std::string> output_names;
};

}  // namespace tenon::engine

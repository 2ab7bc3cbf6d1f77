#include <unordered_map>

#include "algebra/plan/predicate.h"
#include "algebra/plan/properties.h"
#include "runtime/scan/column_filter.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

// Nothing where the operator does not offer the column.
using Nullable = std::optional<bool>;

// Follows columns to their definitions. It remembers computed ones, which may be reached on many paths.
class NullSearch {
 public:
  bool may_be_null(Column column, const Operator& input) {
    return find_nullable(column, input).value_or(true);
  }
  bool may_be_null(const Expression& expression, const Operator& input);

 private:
  Nullable find_nullable(Column column, const Operator& node);
  Nullable in_assignments(Column column, const std::vector<Assignment>& assignments, const Operator& input);
  Nullable in_join(Column column, const Join& join);
  Nullable in_aggregate(Column column, const Aggregate& aggregate);
  Nullable in_window(Column column, const Window& window);
  Nullable in_union(Column column, const UnionAll& node);

  std::unordered_map<Column, bool> computed_;
};

std::optional<size_t> position_of(Column column, const ColumnList& columns) {
  const auto place = std::find(columns.begin(), columns.end(), column);
  if (place == columns.end()) return {};
  return place - columns.begin();
}

bool any_rejects_nulls(const ExpressionList& predicates, Column column) {
  const ColumnSet columns{column};
  return std::any_of(predicates.begin(), predicates.end(),
                     [&](const ExpressionPtr& predicate) { return rejects_nulls(*predicate, columns); });
}

bool NullSearch::may_be_null(const Expression& expression, const Operator& input) {
  const ExpressionList& operands = expression.operands;
  const auto nullable = [&](const ExpressionPtr& operand) { return may_be_null(*operand, input); };
  switch (expression.kind) {
    case ExpressionKind::constant: return expression.constant.is_null();
    case ExpressionKind::column: return may_be_null(expression.column, input);
    case ExpressionKind::is_null: return false;
    case ExpressionKind::coalesce: return std::all_of(operands.begin(), operands.end(), nullable);
    case ExpressionKind::case_when:
      for (size_t i = 1; i < operands.size(); i += 2) {
        if (nullable(operands[i])) return true;
      }
      return nullable(operands.back());
    case ExpressionKind::call:
      if (expression.function->may_return_null) return true;
      break;
    case ExpressionKind::comparison:
      if (expression.comparison >= Comparison::not_distinct) return false;
      break;
    case ExpressionKind::in_list:
      if (std::any_of(expression.list->begin(), expression.list->end(), std::mem_fn(&Value::is_null)))
        return true;
      break;
    default: break;
  }
  return std::any_of(operands.begin(), operands.end(), nullable);
}

Nullable in_scan(Column column, const Scan& scan) {
  for (const Scan::Binding& binding : scan.columns) {
    if (binding.column != column) continue;
    if (binding.index == ScanRequest::row_id) return false;
    for (const Scan::PushedFilter& pushed : scan.filters) {
      if (pushed.index == binding.index && !pushed.filter->passes_null()) return false;
    }
    return scan.source->statistics(binding.index).may_be_null;
  }
  return {};
}

Nullable in_values(Column column, const Values& values) {
  const std::optional<size_t> position = position_of(column, values.columns);
  if (!position) return {};
  return std::any_of(values.rows.begin(), values.rows.end(),
                     [&](const std::vector<Value>& row) { return row[*position].is_null(); });
}

Nullable NullSearch::in_assignments(Column column, const std::vector<Assignment>& assignments,
                                    const Operator& input) {
  for (const Assignment& assignment : assignments) {
    if (assignment.column != column) continue;
    if (!computed_.contains(column)) computed_.emplace(column, may_be_null(*assignment.expression, input));
    return computed_.at(column);
  }
  return {};
}

Nullable NullSearch::in_join(Column column, const Join& join) {
  if (join.join_kind == JoinKind::mark && column == join.mark) return join.mark_test != nullptr;
  for (const Side side : {Side::right, Side::left}) {
    if (side == Side::right && !offers_right_columns(join.join_kind)) continue;
    const Nullable below = find_nullable(column, join.side(side));
    if (!below) continue;
    if (pads_with_nulls(join.join_kind, side)) return true;
    if (!*below || (join.join_kind != JoinKind::inner && join.join_kind != JoinKind::semi)) return below;
    for (const JoinKey& key : join.keys) {
      if (key.nulls == NullKeys::never_match && propagates_nulls(*key.of(side), {column})) return false;
    }
    return !any_rejects_nulls(join.residual, column);
  }
  return {};
}

Nullable NullSearch::in_aggregate(Column column, const Aggregate& aggregate) {
  for (const AggregateCall& call : aggregate.aggregates) {
    if (call.column != column) continue;
    if (!call.function->may_return_null) return false;
    // A group has at least one row, so that a sum or an extreme is NULL only if its argument can be.
    const bool sees_a_row = !aggregate.keys.empty() && !call.filter;
    return !sees_a_row || call.function->inline_state == InlineState::none ||
           may_be_null(*call.arguments[0], aggregate.input());
  }
  return in_assignments(column, aggregate.keys, aggregate.input());
}

Nullable NullSearch::in_window(Column column, const Window& window) {
  for (const WindowCall& call : window.calls) {
    if (call.column != column) continue;
    if (call.function == WindowFunction::aggregate) return call.aggregate->may_return_null;
    return call.function > WindowFunction::cume_dist;
  }
  return find_nullable(column, window.input());
}

Nullable NullSearch::in_union(Column column, const UnionAll& node) {
  const std::optional<size_t> position = position_of(column, node.columns);
  if (!position) return {};
  for (size_t i = 0; i < node.inputs.size(); ++i) {
    if (may_be_null(node.sources[i][*position], node.input(i))) return true;
  }
  return false;
}

Nullable NullSearch::find_nullable(Column column, const Operator& node) {
  switch (node.kind) {
    case OperatorKind::scan: return in_scan(column, node.as<Scan>());
    case OperatorKind::values: return in_values(column, node.as<Values>());
    case OperatorKind::series:
      return column == node.as<Series>().column ? false : find_nullable(column, node.input());
    case OperatorKind::filter: {
      const Nullable below = find_nullable(column, node.input());
      return below == true ? !any_rejects_nulls(node.as<Filter>().predicates, column) : below;
    }
    case OperatorKind::map: {
      const Nullable assigned = in_assignments(column, node.as<Map>().assignments, node);
      return assigned ? assigned : find_nullable(column, node.input());
    }
    case OperatorKind::join: return in_join(column, node.as<Join>());
    case OperatorKind::aggregate: return in_aggregate(column, node.as<Aggregate>());
    case OperatorKind::window: return in_window(column, node.as<Window>());
    case OperatorKind::sort:
    case OperatorKind::limit: return find_nullable(column, node.input());
    case OperatorKind::union_all: return in_union(column, node.as<UnionAll>());
    case OperatorKind::shared_scan: {
      const auto& scan = node.as<SharedScan>();
      const std::optional<size_t> position = position_of(column, scan.columns);
      return position ? Nullable(may_be_null(scan.sources[*position], *scan.plan->root)) : std::nullopt;
    }
    default: return {};
  }
}

bool case_propagates_nulls(const ExpressionList& operands, const ColumnSet& columns) {
  for (size_t i = 0; i + 1 < operands.size(); i += 2) {
    if (!rejects_nulls(*operands[i], columns) && !propagates_nulls(*operands[i + 1], columns)) return false;
  }
  return propagates_nulls(*operands.back(), columns);
}

}  // namespace

bool may_be_null(Column column, const Operator& input) {
  return NullSearch().may_be_null(column, input);
}

bool may_be_null(const Expression& expression, const Operator& input) {
  return NullSearch().may_be_null(expression, input);
}

bool propagates_nulls(const Expression& expression, const ColumnSet& columns) {
  const ExpressionList& operands = expression.operands;
  const auto propagates = [&](const ExpressionPtr& operand) { return propagates_nulls(*operand, columns); };
  const auto any_propagates = [&] { return std::any_of(operands.begin(), operands.end(), propagates); };
  switch (expression.kind) {
    case ExpressionKind::constant: return expression.constant.is_null();
    case ExpressionKind::column: return columns.contains(expression.column);
    case ExpressionKind::call: return expression.function->strict && any_propagates();
    case ExpressionKind::comparison:
      return expression.comparison < Comparison::not_distinct && any_propagates();
    case ExpressionKind::negation: return any_propagates();
    case ExpressionKind::in_list: return !expression.list->empty() && any_propagates();
    case ExpressionKind::is_null: return false;
    case ExpressionKind::case_when: return case_propagates_nulls(operands, columns);
    default: return std::all_of(operands.begin(), operands.end(), propagates);
  }
}

bool rejects_nulls(const Expression& predicate, const ColumnSet& columns) {
  const ExpressionList& operands = predicate.operands;
  const auto rejects = [&](const ExpressionPtr& operand) { return rejects_nulls(*operand, columns); };
  if (predicate.kind == ExpressionKind::conjunction)
    return std::any_of(operands.begin(), operands.end(), rejects);
  if (predicate.kind == ExpressionKind::disjunction)
    return std::all_of(operands.begin(), operands.end(), rejects);
  if (predicate.kind == ExpressionKind::negation && operands[0]->kind == ExpressionKind::is_null) {
    return propagates_nulls(*operands[0]->operands[0], columns);
  }
  return propagates_nulls(predicate, columns);
}

}  // namespace tenon::engine

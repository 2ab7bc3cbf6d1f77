// sum(x + c) is sum(x) + c * count(x). Several such sums of one x then need only one state.

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/grouping/magnitude.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "runtime/functions/registry.h"

namespace tenon::engine {
namespace {

struct ShiftedSum {
  size_t call;
  ExpressionPtr term;
  int64_t shift;
};

std::optional<ShiftedSum> as_shifted_sum(const Aggregate& aggregate, size_t index) {
  const AggregateCall& call = aggregate.aggregates[index];
  if (call.function->name != "sum" || call.function->inline_state != InlineState::narrow_sum ||
      call.distinct || call.filter)
    return {};
  const Expression& value = *call.arguments[0];
  if (value.kind != ExpressionKind::call) return {};
  const Intrinsic operation = value.function->intrinsic;
  if ((operation != Intrinsic::add && operation != Intrinsic::subtract) || !is_constant(*value.operands[1]) ||
      is_null_constant(*value.operands[1]) || !magnitude_of(value, aggregate.input()))
    return {};
  const int64_t constant = value.operands[1]->constant.cell().as<int32_t>();
  return ShiftedSum{index, value.operands[0], operation == Intrinsic::add ? constant : -constant};
}

ExpressionPtr bigint_operation(std::string_view symbol, ExpressionPtr left, ExpressionPtr right) {
  const Argument operands[] = {{TypeId::bigint}, {TypeId::bigint}};
  return make_call(resolve_function(symbol, operands, {}), {std::move(left), std::move(right)});
}

void factor(OperatorPtr& place, ColumnPool& pool) {
  Aggregate& aggregate = place->as<Aggregate>();
  std::unordered_map<Column, std::vector<ShiftedSum>> by_column;
  ColumnSet columns;
  for (size_t i = 0; i < aggregate.aggregates.size(); ++i) {
    const std::optional<ShiftedSum> sum = as_shifted_sum(aggregate, i);
    if (const Column column = sum ? as_widened_column(*sum->term) : nullptr) {
      by_column[column].push_back(*sum);
      columns.insert(column);
    }
  }
  std::vector<Assignment> results;
  for (const Column column : columns) {
    const std::vector<ShiftedSum>& sums = by_column.at(column);
    if (sums.size() < 2) continue;
    const auto total = [&](std::string_view name) {
      const Argument argument[] = {{TypeId::integer}};
      aggregate.aggregates.push_back(
          {pool.add(std::string(name), TypeId::bigint), resolve_aggregate(name, argument), {sums[0].term}});
      return make_column(aggregate.aggregates.back().column);
    };
    const ExpressionPtr sum = total("sum"), count = total("count");
    for (const ShiftedSum& shifted : sums) {
      const ExpressionPtr shift = bigint_operation("*", count, make_constant(Value::bigint(shifted.shift)));
      results.push_back({std::exchange(aggregate.aggregates[shifted.call].column, nullptr),
                         bigint_operation("+", sum, shift)});
    }
  }
  std::erase_if(aggregate.aggregates, [](const AggregateCall& call) { return call.column == nullptr; });
  add_map(place, std::move(results));
}

}  // namespace

void factor_sums(Plan& plan) {
  transform_post_order(plan.root, [&](OperatorPtr& place) {
    if (place->is<Aggregate>()) factor(place, *plan.pool);
  });
}

}  // namespace tenon::engine

// A table knows its count of rows, and the least and greatest value of each column of integers.

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/optimizer/passes.h"
#include "algebra/plan/walk.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {
namespace {

std::optional<Value> known_result(const AggregateCall& call, const Scan& scan) {
  if (call.filter || call.distinct) return {};
  const InlineState state = call.function->inline_state;
  const auto rows = static_cast<int64_t>(scan.source->estimated_rows());
  if (state == InlineState::count && call.arguments.empty()) return Value::bigint(rows);
  if (call.arguments.size() != 1) return {};
  const std::optional<size_t> index = scan.stored_index(as_column(*call.arguments[0]));
  if (!index) return {};
  const ColumnStatistics statistics = scan.source->statistics(*index);
  if (state == InlineState::count && !statistics.may_be_null) return Value::bigint(rows);
  if ((state != InlineState::minimum && state != InlineState::maximum) || !statistics.range || rows == 0 ||
      statistics.null_fraction >= 1)
    return {};
  return Value(call.column->type, Cell::of_integer(state == InlineState::minimum ? statistics.range->min
                                                                                 : statistics.range->max));
}

}  // namespace

void answer_from_statistics(Plan& plan) {
  transform_post_order(plan.root, [](OperatorPtr& place) {
    if (!place->is<Aggregate>() || !place->as<Aggregate>().keys.empty() || !place->input().is<Scan>()) return;
    const Scan& scan = place->input().as<Scan>();
    if (!scan.source->abilities().has_exact_statistics) return;
    auto answer = make_operator<Values>();
    std::vector<Value>& row = answer->rows.emplace_back();
    for (const AggregateCall& call : place->as<Aggregate>().aggregates) {
      std::optional<Value> result = known_result(call, scan);
      if (!result) return;
      answer->columns.push_back(call.column);
      row.push_back(std::move(*result));
    }
    place = std::move(answer);
  });
}

}  // namespace tenon::engine

#include "codegen/operators/estimate.h"

#include <cmath>

#include "codegen/expressions/expression_code.h"
#include "runtime/join/running_estimate.h"

namespace tenon::engine {
namespace {

using Total = RunningEstimate::Total;

// Of a numeric, without regard to its scale.
IrValue approximate(const SqlValue& number) {
  const IrValue low = number.first.to(IrType::f64);
  if (!number.second.exists()) return low;
  constexpr int64_t half_word = int64_t{1} << 32;
  return (number.second.to(IrType::f64) + (number.first < 0).to(IrType::i64).to(IrType::f64)) * half_word *
             half_word +
         low;
}

void add_call(Row& row, const AggregateCall& call, IrValue total) {
  row.code().block("estimate", [&](const Label& skipped) {
    if (call.filter) skipped.jump_unless(holds(*call.filter, row));
    if (!call.arguments.empty()) {
      const SqlValue value = evaluate(*call.arguments[0], row);
      if (value.null.exists()) skipped.jump_if(value.null);
      if (call.function->inline_state != InlineState::count)
        total.store(total.load(IrType::f64) + approximate(value));
    }
    total.store(total.load(IrType::f64, offsetof(Total, count)) + 1, offsetof(Total, count));
  });
}

RunningEstimate::Measure measure_of(const AggregateCall& call) {
  using Kind = RunningEstimate::Kind;
  if (call.function->name == "count") return {Kind::count};
  return {call.function->name == "sum" ? Kind::sum : Kind::average,
          std::pow(10.0, -call.arguments[0]->type.scale)};
}

}  // namespace

std::shared_ptr<RunningEstimate> start_estimate(Translator& translator, const Aggregate& aggregate) {
  std::vector<RunningEstimate::Measure> measures;
  for (const size_t call : aggregate.sampling->calls)
    measures.push_back(measure_of(aggregate.aggregates[call]));
  auto estimate =
      std::make_shared<RunningEstimate>(std::move(measures), translator.query().settings().threads);
  translator.shared_state(aggregate.sampling->groups[0]) = estimate;
  return estimate;
}

std::shared_ptr<RunningEstimate> estimate_fed_by(Translator& translator, const RecordJoin& join) {
  return std::static_pointer_cast<RunningEstimate>(translator.shared_state(join.sample_groups[0]));
}

IrValue add_to_estimate(Row& row, const Aggregate& aggregate,
                        const std::shared_ptr<RunningEstimate>& estimate) {
  const auto& [groups, calls] = *aggregate.sampling;
  const IrValue cell =
      row.get(groups[0]).first * static_cast<int64_t>(sample_groups) + row.get(groups[1]).first;
  const IrValue totals =
      row.frame()
          .slot("estimate_totals",
                [own = estimate](FrameState&, Worker& worker) { return own->totals(worker); })
          .element(cell, static_cast<int64_t>(calls.size() * sizeof(Total)));
  for (size_t i = 0; i < calls.size(); ++i)
    add_call(row, aggregate.aggregates[calls[i]], totals.at(static_cast<int64_t>(i * sizeof(Total))));
  return !row.frame()
              .slot("only_samples",
                    [own = estimate](FrameState&, Worker&) { return &own->rows_are_only_samples; })
              .load(IrType::i1);
}

}  // namespace tenon::engine

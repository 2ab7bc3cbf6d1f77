#include "algebra/optimizer/grouping/group_early.h"

#include <algorithm>
#include <cmath>
#include <ranges>

#include "algebra/expressions/predicate.h"
#include "algebra/operators/properties.h"
#include "algebra/optimizer/grouping/magnitude.h"
#include "algebra/optimizer/grouping/stages.h"
#include "algebra/plan/edit.h"
#include "runtime/functions/staged_aggregates.h"

namespace tenon::engine {
namespace {

// Rough nanoseconds, for a row unless the name says otherwise.
constexpr double probe_ns = 2, large_probe_ns = 8;
constexpr double lookup_ns = 3, fixed_key_ns = 1, text_key_ns = 6;
constexpr double medium_table_ns = 8, large_table_ns = 25;
constexpr double ns_per_group = 20, combine_ns = 10;
constexpr double ns_to_compile = 2e6;
constexpr double most_cached_rows = 30'000, most_medium_groups = 250'000;
// Estimates are rough, so the gain must be clear.
constexpr double most_cost_share = 0.7;

constexpr size_t most_passed_operators = 32, most_argument_nodes = 100;
// So many of these fit in a sum that no input has enough rows.
constexpr double most_summed_units = 1e24;

double grouping_ns(const std::vector<Assignment>& keys, const Operator& input, double groups) {
  ColumnSet fixed;
  for (const Assignment& key : keys) {
    if (as_column(*key.expression) != nullptr && key.column->type.fits_int64())
      fixed.insert(key.expression->column);
  }
  const ColumnSet carried = determined_by(input, fixed);
  double cost = lookup_ns + (groups > most_medium_groups ? large_table_ns
                             : groups > most_cached_rows ? medium_table_ns
                                                         : 0);
  for (const Assignment& key : keys) {
    const bool is_carried = as_column(*key.expression) != nullptr && carried.contains(key.expression->column);
    cost += key.column->type.has_bytes_elsewhere() && !is_carried ? text_key_ns : fixed_key_ns;
  }
  return cost;
}

// The call will see rows that a join was to drop, so none may make it fail.
bool is_safe_on_more_rows(const AggregateCall& call, const Operator& input) {
  if (call.filter && !is_harmless(*call.filter)) return false;
  const AggregateFunction& function = *state_keeper(call.function);
  const bool only_counts_or_picks =
      function.inline_state == InlineState::count || function.name == "min" || function.name == "max";
  // Others may fail even on small numbers, as a product does.
  const bool only_sums = function.inline_state != InlineState::none || function.name.starts_with("stddev") ||
                         function.name.starts_with("var");
  return (only_counts_or_picks || only_sums) &&
         std::ranges::all_of(call.arguments, [&](const ExpressionPtr& argument) {
           if (expression_size(*argument) > most_argument_nodes) return false;
           if (only_counts_or_picks && is_harmless(*argument)) return true;
           const std::optional<double> bound = magnitude_of(*argument, input);
           return bound && *bound * std::pow(10.0, argument->type.scale) < most_summed_units;
         });
}

ColumnSet columns_of_calls(const std::vector<AggregateCall>& calls) {
  ColumnSet columns;
  for (const AggregateCall& call : calls) {
    columns |= columns_of(call.arguments);
    if (call.filter) columns |= columns_of(*call.filter);
  }
  return columns;
}

// A place below the aggregate, and what a grouping there would have to do.
struct Descent {
  OperatorPtr* place;
  std::vector<Operator*> passed;
  ColumnSet needed;                  // By anything above but the calls.
  std::vector<AggregateCall> calls;  // In terms of the columns there.
  double ns_above = 0;               // What the rows cost from there on.
};

bool substitute_in_calls(std::vector<AggregateCall>& calls, const Assignment& assignment) {
  const Substitution substitution{{assignment.column, assignment.expression}};
  bool is_small = true;
  const auto change = [&](ExpressionPtr& expression) {
    if (expression == nullptr || !columns_of(*expression).contains(assignment.column)) return;
    expression = substitute(expression, substitution);
    is_small &= expression_size(*expression) <= most_argument_nodes;
  };
  for (AggregateCall& call : calls) {
    std::ranges::for_each(call.arguments, change);
    change(call.filter);
  }
  return is_small;
}

// The input of the join that holds all that the calls read, if each of its rows can stand for several.
std::optional<size_t> input_to_group(const Join& join, const ColumnSet& read) {
  const JoinKind kind = join.join_kind;
  if (join.nearest != nullptr) return {};
  std::optional<size_t> best;
  for (const Side side : {Side::left, Side::right}) {
    const size_t index = side == Side::left ? 0 : 1;
    const bool is_offered = side == Side::left || offers_right_columns(kind);
    if (is_offered && !pads_with_nulls(kind, side) && output_columns(join.input(index)).contains_all(read) &&
        (!best || join.input(index).estimated_rows > join.input(*best).estimated_rows))
      best = index;
  }
  return best;
}

// Passes one operator, if that is possible. No more than `result_rows` are taken to reach a probe, since
// join filters drop most others.
bool descend(Descent& descent, double result_rows) {
  Operator& node = **descent.place;
  const bool is_passable = node.is<Map>() || node.is<Filter>() || node.is<Join>();
  if (!is_passable || has_volatile_expression(node) || descent.passed.size() == most_passed_operators)
    return false;
  size_t input = 0;
  if (node.is<Map>()) {
    for (const Assignment& assignment : std::views::reverse(node.as<Map>().assignments)) {
      if (descent.needed.contains(assignment.column)) descent.needed |= columns_of(*assignment.expression);
      if (!substitute_in_calls(descent.calls, assignment)) return false;
    }
  } else {
    descent.needed |= used_columns(node);
  }
  if (node.is<Join>()) {
    const std::optional<size_t> chosen = input_to_group(node.as<Join>(), columns_of_calls(descent.calls));
    if (!chosen) return false;
    input = *chosen;
    const bool is_large = node.input(1 - input).estimated_rows > most_cached_rows;
    descent.ns_above +=
        std::min(node.input(input).estimated_rows, result_rows) * (is_large ? large_probe_ns : probe_ns);
  }
  descent.passed.push_back(&node);
  descent.place = &node.inputs[input];
  return true;
}

// What grouping at this place saves. Nothing if it cannot be done there.
std::optional<double> saved_ns(const Descent& descent, double result_rows, const Estimator& estimator) {
  const Operator& input = **descent.place;
  const ColumnSet columns = descent.needed & output_columns(input);
  const auto is_safe = [&](const AggregateCall& call) { return is_safe_on_more_rows(call, input); };
  // Without keys there would be a group even for no rows. Values that differ must not be merged before use.
  if (columns.empty() || !std::ranges::all_of(columns, is_same_if_equal, &ColumnInfo::type) ||
      !std::ranges::all_of(descent.calls, is_safe))
    return {};
  std::vector<Assignment> keys;
  for (const Column column : columns) keys.push_back({column, make_column(column)});
  const double rows = input.estimated_rows, groups = estimator.count_groups(keys, rows);
  const double second_stage = result_rows * combine_ns * static_cast<double>(descent.calls.size());
  const double cost = ns_to_compile + rows * grouping_ns(keys, input, groups) + groups * ns_per_group +
                      groups / rows * (descent.ns_above + second_stage);
  return most_cost_share * descent.ns_above - cost;
}

void insert_grouping(Aggregate& upper, const Descent& descent, Estimator& estimator, ColumnPool& pool,
                     const std::function<void(Join&)>& revise) {
  auto lower = make_operator<Aggregate>();
  Renaming renaming;
  for (const Column column : descent.needed& output_columns(**descent.place))
    lower->keys.push_back({renaming[column] = pool.add_like(column), make_column(column)});
  StagedCalls staged = stage(descent.calls, pool);
  lower->aggregates = std::move(staged.first);
  upper.aggregates = std::move(staged.second);
  rename_uses(upper, renaming);

  const double rows = (*descent.place)->estimated_rows;
  insert_operator(*descent.place, std::move(lower));
  estimator.estimate(**descent.place);
  const double share = (*descent.place)->estimated_rows / rows;
  for (Operator* node : std::views::reverse(descent.passed)) {
    if (node->is<Map>()) {
      std::erase_if(node->as<Map>().assignments, [&](const Assignment& assignment) {
        return !descent.needed.contains(assignment.column);
      });
    }
    rename_uses(*node, renaming);
    node->estimated_rows = std::max(1.0, node->estimated_rows * share);
    if (node->is<Join>()) revise(node->as<Join>());
  }
}

}  // namespace

void group_early(Aggregate& aggregate, Estimator& estimator, ColumnPool& pool, const Settings& settings,
                 const std::function<void(Join&)>& revise) {
  const auto is_steady = [](const Assignment& key) { return !is_volatile(*key.expression); };
  if (!std::ranges::all_of(aggregate.aggregates, can_stage) ||
      !std::ranges::all_of(aggregate.keys, is_steady))
    return;
  const double rows = aggregate.input().estimated_rows;
  Descent descent{&aggregate.inputs[0], {}, {}, aggregate.aggregates};
  for (const Assignment& key : aggregate.keys) descent.needed |= columns_of(*key.expression);
  if (!aggregate.keys.empty())
    descent.ns_above = rows * grouping_ns(aggregate.keys, aggregate.input(), aggregate.estimated_rows);

  std::optional<Descent> best;
  double best_saving = settings.debug_force_rewrites ? -HUGE_VAL : 0;
  while (descend(descent, rows)) {
    if (!descent.passed.back()->is<Join>()) continue;
    const std::optional<double> saving = saved_ns(descent, rows, estimator);
    if (!saving || *saving <= best_saving) continue;
    best = descent;
    best_saving = *saving;
  }
  if (best) insert_grouping(aggregate, *best, estimator, pool, revise);
}

void drop_repeated_partners(Join& join, Estimator& estimator, ColumnPool& pool, const Settings& settings,
                            const std::function<void(Join&)>& revise) {
  if (has_volatile_expression(join)) return;
  // It stands for the join while the place is sought.
  Aggregate partners;
  for (const Column column : used_columns(join) & output_columns(join.input(1)))
    partners.keys.push_back({column, make_column(column)});
  const double rows = join.input(1).estimated_rows;
  partners.estimated_rows = estimator.count_groups(partners.keys, rows);
  partners.inputs.push_back(std::move(join.inputs[1]));
  group_early(partners, estimator, pool, settings, revise);
  join.inputs[1] = std::move(partners.inputs[0]);
  Renaming renaming;
  for (const Assignment& key : partners.keys) renaming[key.column] = key.expression->column;
  rename_uses(join, renaming);
  if (join.input(1).estimated_rows < rows) revise(join);
}

}  // namespace tenon::engine

#include "algebra/optimizer/grouping/grouping_sets.h"

#include <algorithm>
#include <numeric>

#include "algebra/optimizer/grouping/stages.h"
#include "algebra/optimizer/rewrites.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"

namespace tenon::engine {
namespace {

// Each set looks through all others for its parent.
constexpr size_t most_rolled_sets = 256;

// In `keys`, those that the set leaves out are null.
GroupedSet padded(OperatorPtr rows, ColumnList keys, const ColumnList& results, const Aggregate& pattern,
                  ColumnPool& pool) {
  std::vector<Assignment> nulls;
  for (size_t i = 0; i < keys.size(); ++i) {
    if (keys[i] != nullptr) continue;
    keys[i] = pool.add_like(pattern.keys[i].column);
    nulls.push_back({keys[i], make_constant(Value::null(keys[i]->type))});
  }
  add_map(rows, std::move(nulls));
  keys.insert(keys.end(), results.begin(), results.end());
  return {std::move(rows), std::move(keys)};
}

// What a set is computed from: rows, the values of all keys in them, and the calls over them.
struct SetInput {
  OperatorPtr rows;
  ExpressionList keys;
  std::vector<AggregateCall> calls;

  SetInput over(OperatorPtr other_rows, const Renaming& renaming) const {
    SetInput other{std::move(other_rows), keys, calls};
    for (ExpressionPtr& key : other.keys) key = key ? renamed(key, renaming) : key;
    for (AggregateCall& call : other.calls) {
      for (ExpressionPtr& argument : call.arguments) argument = renamed(argument, renaming);
      if (call.filter) call.filter = renamed(call.filter, renaming);
    }
    return other;
  }
};

struct SetGroups {
  OperatorPtr rows;  // An Aggregate.
  ColumnList keys, results;
};

SetGroups group(SetInput input, const std::vector<size_t>& set, const Aggregate& pattern, ColumnPool& pool) {
  auto aggregate = make_operator<Aggregate>(std::move(input.rows));
  ColumnList keys(pattern.keys.size()), results;
  for (const size_t key : set) {
    keys[key] = pool.add_like(pattern.keys[key].column);
    aggregate->keys.push_back({keys[key], input.keys[key]});
  }
  for (AggregateCall& call : input.calls) results.push_back(call.column = pool.add_like(call.column));
  aggregate->aggregates = std::move(input.calls);
  return {std::move(aggregate), std::move(keys), std::move(results)};
}

// All sets must see the same value of a function such as random() for a row.
void draw_once(SetInput& input, ColumnPool& pool) {
  std::vector<Assignment> drawn;
  const auto draw = [&](ExpressionPtr& value, const ExpressionPtr& filter) {
    if (value == nullptr || !is_volatile(*value)) return;
    if (filter) value = make_case({filter, value, make_constant(Value::null(value->type))});
    value = make_column(column_for(value, drawn, pool));
  };
  for (ExpressionPtr& key : input.keys) draw(key, nullptr);
  for (AggregateCall& call : input.calls) {
    draw(call.filter, nullptr);
    for (ExpressionPtr& argument : call.arguments) draw(argument, call.filter);
  }
  add_map(input.rows, std::move(drawn));
}

std::vector<GroupedSet> group_each_alone(SetInput input, const Aggregate& pattern, const GroupingSets& sets,
                                         ColumnPool& pool, const QueryContext& query) {
  draw_once(input, pool);
  std::optional<Replicator> shared;
  if (free_columns(*input.rows).empty()) shared.emplace(input.rows, pool, "grouped rows");
  std::vector<GroupedSet> grouped;
  for (const std::vector<size_t>& set : sets) {
    query.check_canceled();
    Renaming renaming;
    OperatorPtr rows = shared ? shared->read(renaming) : copy_plan(*input.rows, pool, renaming);
    SetGroups groups = group(input.over(std::move(rows), renaming), set, pattern, pool);
    grouped.push_back(padded(std::move(groups.rows), groups.keys, groups.results, pattern, pool));
  }
  return grouped;
}

// Only the finest set reads the rows. Each other combines the groups of the coarsest set that contains it.
std::vector<GroupedSet> roll_up(SetInput input, const Aggregate& pattern, const GroupingSets& sets,
                                ColumnPool& pool) {
  std::vector<size_t> order(sets.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](size_t set) { return std::pair(-std::ssize(sets[set]), set); });
  std::vector<std::vector<size_t>> children(sets.size());
  for (auto set = order.begin() + 1; set != order.end(); ++set) {
    const auto parent = std::find_if(std::reverse_iterator(set), order.rend(), [&](size_t other) {
      return std::ranges::includes(sets[other], sets[*set]);
    });
    children[*parent].push_back(*set);
  }

  std::vector<SetInput> inputs(sets.size());
  inputs[order[0]] = std::move(input);
  std::vector<GroupedSet> grouped(sets.size());
  for (const size_t set : order) {
    SetGroups groups = group(std::move(inputs[set]), sets[set], pattern, pool);
    if (!children[set].empty()) {
      std::vector<AggregateCall>& calls = groups.rows->as<Aggregate>().aggregates;
      StagedCalls staged = stage(calls, pool);
      calls.insert(calls.end(), staged.first.begin(), staged.first.end());
      SetInput coarser{nullptr, {}, std::move(staged.second)};
      for (const Column key : groups.keys)
        coarser.keys.push_back(key != nullptr ? make_column(key) : nullptr);
      const Replicator shared(groups.rows, pool, "finer groups");
      for (const size_t child : children[set]) {
        Renaming renaming;
        OperatorPtr rows = shared.read(renaming);
        inputs[child] = coarser.over(std::move(rows), renaming);
      }
    }
    grouped[set] = padded(std::move(groups.rows), groups.keys, groups.results, pattern, pool);
  }
  return grouped;
}

bool can_roll_up(Operator& input, const Aggregate& aggregate, const GroupingSets& sets) {
  const auto has_all_keys = [&](const auto& set) { return set.size() == aggregate.keys.size(); };
  const bool is_plain = free_columns(input).empty() &&
                        output_columns(input).contains_all(used_columns(aggregate)) &&
                        !has_operator(input, &Operator::is<RecursionScan>);
  return is_plain && sets.size() <= most_rolled_sets && std::ranges::any_of(sets, has_all_keys) &&
         std::ranges::all_of(aggregate.aggregates, can_stage);
}

}  // namespace

std::vector<GroupedSet> group_by_sets(OperatorPtr input, const Aggregate& aggregate, const GroupingSets& sets,
                                      ColumnPool& pool, const QueryContext& query) {
  const bool rolls_up =
      is_allowed(Rewrite::roll_up, query.settings()) && can_roll_up(*input, aggregate, sets);
  SetInput finest{std::move(input), {}, aggregate.aggregates};
  for (const Assignment& key : aggregate.keys) finest.keys.push_back(key.expression);
  return rolls_up ? roll_up(std::move(finest), aggregate, sets, pool)
                  : group_each_alone(std::move(finest), aggregate, sets, pool, query);
}

}  // namespace tenon::engine

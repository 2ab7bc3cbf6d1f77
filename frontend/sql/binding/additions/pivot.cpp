// PIVOT is a grouping with one filtered aggregate for each new column.
#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <unordered_map>

#include "algebra/expressions/evaluate.h"
#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "algebra/plan/walk.h"
#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/parser.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {
namespace {

// Up to this many cells, testing each row for all of them is quicker than grouping twice.
constexpr size_t most_tested_cells = 8;

using SharedCopies = std::unordered_map<const SharedPlan*, std::shared_ptr<SharedPlan>>;

// A copy with the same columns, for a plan of its own. The optimiser changes shared plans too.
OperatorPtr detached_copy(const Operator& node, SharedCopies& copies) {
  OperatorPtr copy = node.copy();
  for (const OperatorPtr& input : node.inputs) copy->inputs.push_back(detached_copy(*input, copies));
  if (!node.is<SharedScan>()) return copy;
  const SharedPlan& shared = *node.as<SharedScan>().plan;
  if (!copies.contains(&shared))
    copies.emplace(
        &shared, std::make_shared<SharedPlan>(SharedPlan{shared.name, detached_copy(*shared.root, copies)}));
  copy->as<SharedScan>().plan = copies.at(&shared);
  return copy;
}

BoundQuery query_of(const Operator& plan, const ColumnList& columns) {
  SharedCopies copies;
  BoundQuery query{detached_copy(plan, copies)};
  for (const Column column : columns) query.output.push_back({column->name, make_column(column)});
  return query;
}

// Whether a second run is sure to give the same rows. What depends on an order of rows is not.
bool is_repeatable(Operator& plan) {
  bool result = true;
  visit_post_order(plan, [&](Operator& node) {
    result &= !node.is<Limit>() && !node.is<Window>() && !node.is<Aggregate>() &&
              !(node.is<Join>() && node.as<Join>().nearest);
    for_each_expression(node, [&](const ExpressionPtr& value) { result &= !is_volatile(*value); });
  });
  return result;
}

// Whether the values need only their aggregates, which may then be computed even for rows of no cell.
bool can_group_first(const std::vector<NamedValue>& values, const Scope& scope) {
  ColumnSet read;
  for (const NamedValue& named : values) read |= columns_of(*named.value);
  for (const AggregateCall& call : scope.aggregates) {
    if (!is_harmless(call.arguments) || (call.filter && !is_harmless(*call.filter))) return false;
    read.erase(call.column);
  }
  return read.empty() && scope.subqueries.empty();
}

Value result_for_no_rows(const AggregateFunction& function, MemoryBudget& memory) {
  Arena arena(memory);
  const std::vector<uint64_t> state(function.state_size / sizeof(uint64_t));
  return {function.result_type, function.finalize(state.data(), arena)};
}

void check_pivot_width(size_t columns) {
  if (columns <= limits::pivot_columns) return;
  throw Error(sqlstate::too_many_columns,
              fmt::format("PIVOT can make at most {} columns", limits::pivot_columns))
      .with_hint("List the wanted values with IN, or filter the rows first.");
}

}  // namespace

// The rows that have one value of each key.
struct StatementBinder::PivotCell {
  std::string name;
  ExpressionList conditions;
};

StatementBinder::PivotCell StatementBinder::make_cell(const ExpressionList& key,
                                                      const std::vector<Value>& values) const {
  if (values.size() != key.size())
    throw Error(sqlstate::syntax_error, fmt::format("each item after IN must have {} values", key.size()));
  PivotCell cell;
  std::vector<std::string> texts;
  for (size_t i = 0; i < key.size(); ++i) {
    const ExpressionPtr value = make_constant(values[i]);
    const ExpressionPtr text = folded(typing_.cast(value, TypeId::text));
    texts.emplace_back(values[i].is_null() ? "NULL"
                                           : std::string(evaluate_constant(*text).cell().string().view()));
    cell.conditions.push_back(
        values[i].is_null()
            ? make_is_null(key[i])
            : typing_.compare(Comparison::equal, key[i], key[i]->type.id == TypeId::text ? text : value));
  }
  cell.name = fmt::format("{}", fmt::join(texts, "_"));
  return cell;
}

// One for each row of the query that has no NULL, in the order of those rows.
std::vector<StatementBinder::PivotCell> StatementBinder::compute_cells(BoundQuery query,
                                                                       const ExpressionList& key) {
  ExpressionList are_known;
  for (const NamedColumn& named : materialize(query))
    are_known.push_back(make_not(make_is_null(make_column(named.column))));
  add_filter(query.plan, std::move(are_known));
  insert_operator(query.plan, make_operator<Limit>());
  query.plan->as<Limit>().limit = limits::pivot_columns + 1;
  const ValueRows rows = context_.compute_rows(finish(std::move(query)));
  check_pivot_width(rows.size());
  std::vector<PivotCell> cells;
  for (const std::vector<Value>& row : rows) cells.push_back(make_cell(key, row));
  return cells;
}

std::vector<StatementBinder::PivotCell> StatementBinder::find_cells(const ast::PivotKey& written,
                                                                    const ExpressionList& key,
                                                                    const Operator& source) {
  std::vector<PivotCell> cells;
  if (written.query) {
    Scope scope{.arguments = macro_arguments_};
    BoundQuery listed = bind_query(*written.query, &scope);
    ColumnList columns;
    for (const NamedColumn& named : materialize(listed)) columns.push_back(named.column);
    if (!is_self_contained(*listed.plan))
      refuse("a query after PIVOT's IN that uses outer rows", written.query->offset);
    std::set<std::string> names;
    cells = compute_cells(query_of(*listed.plan, columns), key);
    std::erase_if(cells, [&](const PivotCell& cell) { return !names.insert(cell.name).second; });
  } else if (written.entries.empty()) {
    ColumnList columns;
    for (const ExpressionPtr& part : key) columns.push_back(part->column);
    BoundQuery distinct = query_of(source, columns);
    columns = remove_duplicates(distinct.plan, columns);
    for (size_t i = 0; i < columns.size(); ++i) distinct.output[i].value = make_column(columns[i]);
    cells = compute_cells(std::move(distinct), key);
    std::ranges::sort(cells, {}, &PivotCell::name);
  }
  check_pivot_width(written.entries.size());
  std::set<std::string> listed;
  for (const ast::PivotEntry& entry : written.entries) {
    std::vector<Value> values;
    for (const ast::ExpressionPtr& value : entry.values)
      values.push_back(bind_constant(*value, {}, "the values of PIVOT"));
    PivotCell& cell =
        cells.emplace_back(placed_at(entry.values[0]->offset, [&] { return make_cell(key, values); }));
    if (entry.alias) cell.name = *entry.alias;
    if (!listed.insert(cell.name).second)
      throw Error(sqlstate::duplicate_column, fmt::format("\"{}\" is listed twice after IN", cell.name))
          .at(entry.values[0]->offset);
  }
  return cells;
}

// One for each combination of the keys' values.
std::vector<StatementBinder::PivotCell> StatementBinder::combine_cells(
    const ast::Pivot& pivot, const std::vector<ExpressionList>& keys, const Operator& source,
    size_t values_per_cell) {
  std::vector<PivotCell> cells(1);
  for (size_t i = 0; i < keys.size(); ++i) {
    const std::vector<PivotCell> values = find_cells(pivot.keys[i], keys[i], source);
    check_pivot_width(cells.size() * values.size() * values_per_cell);
    for (const PivotCell& cell : std::exchange(cells, {})) {
      for (const PivotCell& value : values) {
        cells.push_back({i == 0 ? value.name : cell.name + "_" + value.name, cell.conditions});
        append(cells.back().conditions, value.conditions);
      }
    }
  }
  return cells;
}

// The source is run once for its keys' values and once for the result, and no row may appear in between. A
// file that can be read only once is no risk, since its scan holds a copy.
void StatementBinder::make_repeatable(OperatorPtr& plan, const ColumnSet& needed) {
  if (!is_self_contained(*plan))
    throw Error(sqlstate::feature_not_supported,
                "PIVOT of outer rows is supported only with a list of values")
        .with_hint("Write ON key IN (a, b).");
  if (is_repeatable(*plan)) return;
  auto stored = make_operator<Scan>();
  stored->alias = "pivoted rows";
  stored->source = context_.compute_table(finish(query_of(*plan, needed.list())),
                                          fmt::format("{} {}", stored->alias, pool_->end_id()));
  for (const Column column : needed) stored->columns.push_back({column, stored->columns.size()});
  dropped_plans_.push_back(std::exchange(plan, std::move(stored)));
}

// The values of USING, whose aggregates take only the cell's rows.
std::vector<NamedValue> StatementBinder::bind_cell(const ast::Pivot& pivot, const PivotCell& cell,
                                                   Scope& scope) {
  const size_t earlier = scope.aggregates.size();
  scope.aggregates_by_hash.clear();
  std::vector<NamedValue> values;
  for (const ast::PivotAggregate& aggregate : pivot.aggregates) {
    std::string name = cell.name;
    if (pivot.keys.empty() || aggregate.has_alias || pivot.aggregates.size() > 1)
      name += (pivot.keys.empty() ? "" : "_") + aggregate.name;
    for (const NamedValue& one :
         repeat_for_columns(scope, [&] { return bind(*aggregate.expression, scope); }))
      values.push_back({name, one.value});
    if (scope.aggregates.size() == earlier)
      throw Error(sqlstate::grouping_error, "PIVOT needs an aggregate here")
          .at(aggregate.expression->offset)
          .with_hint("For instance sum(x), or any_value(x).");
  }
  if (pivot.aggregates.empty() && !pivot.keys.empty())
    values.push_back({cell.name, bind(*parse_expression("count(*)"), scope)});
  for (AggregateCall& call : std::span(scope.aggregates).subspan(earlier)) {
    ExpressionList conditions = cell.conditions;
    if (call.filter) conditions.push_back(call.filter);
    if (!conditions.empty()) call.filter = make_and(std::move(conditions));
  }
  return values;
}

// The same values from rows that are already grouped by the keys, so that each cell has at most one.
// `grouped` has the aggregates of those rows, and `values` are over them.
std::vector<NamedValue> StatementBinder::pick_cell(std::vector<NamedValue> values, const Aggregate& grouped,
                                                   const PivotCell& cell, Scope& scope) {
  Substitution picked;
  for (const AggregateCall& call : grouped.aggregates) {
    // Only max keeps the exact value of a quotient.
    const bool is_quotient = decimals_.contains(call.column);
    const ExpressionList argument{make_column(call.column)};
    const Column column = pool_->add_like(call.column);
    if (is_quotient) decimals_.note(column);
    scope.aggregates.push_back(
        {column, resolve_aggregate(is_quotient ? "max" : "any_value", Typing::describe(argument)), argument,
         make_and(cell.conditions)});
    const Value nothing = result_for_no_rows(*call.function, context_.query.memory());
    picked[call.column] = nothing.is_null() ? make_column(column)
                                            : make_coalesce({make_column(column), make_constant(nothing)});
  }
  for (NamedValue& named : values) named = {cell.name + named.name, substitute(named.value, picked)};
  return values;
}

BoundFrom StatementBinder::bind_pivot(const ast::TableReference& item, BoundFrom source, Scope* outer) {
  const ast::Pivot& pivot = *item.pivot;
  const auto new_scope = [&] { return Scope{outer, source.names, {}, nullptr, {}, "PIVOT"}; };
  Scope scope = new_scope();
  std::vector<ExpressionList> keys;
  std::vector<Assignment> computed;
  ColumnSet used, needed;
  for (const ast::PivotKey& key : pivot.keys) {
    const Override no_aggregates(scope.forbids_aggregates, "the keys of PIVOT");
    for (ExpressionPtr& part : keys.emplace_back(bind_all(key.values, scope))) {
      used |= columns_of(*part);
      part = make_column(column_for(typing_.settle(part), computed, *pool_));
      needed.insert(part->column);
    }
  }
  for (const OperatorPtr& waiting : scope.subqueries) used |= columns_read_by(*waiting);
  attach_subqueries(source.plan, scope);
  add_map(source.plan, std::move(computed));

  // A trial tells which columns the aggregates use. Without GROUP BY, all others are grouped by.
  Scope trial = new_scope();
  const std::vector<NamedValue> per_cell = bind_cell(pivot, {}, trial);
  for (const NamedValue& named : per_cell) needed |= columns_of(*named.value);
  for (const AggregateCall& call : trial.aggregates)
    needed |= columns_of(call.arguments) | (call.filter ? columns_of(*call.filter) : ColumnSet());
  for (const OperatorPtr& waiting : trial.subqueries) needed |= columns_read_by(*waiting);
  used |= needed;
  BoundQuery result{std::move(source.plan)};
  for (const ast::ExpressionPtr& group : pivot.groups) result.output.push_back(resolve_name(*group, scope));
  for (const NamedColumn& named : source.names.columns) {
    if (pivot.groups.empty() && !pivot.keys.empty() && !named.is_hidden && !used.contains(named.column))
      result.output.push_back({named.name, make_column(named.column)});
  }
  GroupBy group_by{{}, {{}}};
  for (NamedValue& group : result.output) {
    group_by.sets[0].push_back(group_by.keys.size());
    group_by.keys.push_back(group.value = typing_.settle(group.value));
  }
  needed |= columns_of(group_by.keys);
  if (std::ranges::any_of(pivot.keys,
                          [](const ast::PivotKey& key) { return !key.query && key.entries.empty(); }))
    make_repeatable(result.plan, needed & output_columns(*result.plan));

  std::vector<PivotCell> cells = combine_cells(pivot, keys, *result.plan, per_cell.size());
  const bool groups_first = cells.size() > most_tested_cells && can_group_first(per_cell, trial);
  if (groups_first) {
    ColumnSet first_keys = columns_of(group_by.keys);
    for (const ExpressionList& key : keys) first_keys |= columns_of(key);
    const Renaming renaming =
        make_renaming(first_keys.list(), remove_duplicates(result.plan, first_keys.list()));
    result.plan->as<Aggregate>().aggregates = std::move(trial.aggregates);
    for (size_t i = 0; i < group_by.keys.size(); ++i)
      result.output[i].value = group_by.keys[i] = renamed(group_by.keys[i], renaming);
    for (PivotCell& cell : cells) {
      for (ExpressionPtr& condition : cell.conditions) condition = renamed(condition, renaming);
    }
  }
  for (const PivotCell& cell : cells) {
    for (NamedValue& named : groups_first ? pick_cell(per_cell, result.plan->as<Aggregate>(), cell, scope)
                                          : bind_cell(pivot, cell, scope))
      result.output.push_back(std::move(named));
  }
  if (result.output.empty())
    refuse("a result without columns", item.offset, "The keys of this PIVOT have no values.");
  std::vector<ExpressionPtr*> later;
  for (NamedValue& named : result.output) later.push_back(&named.value);
  apply_grouping(result.plan, std::move(group_by), scope, later);
  attach_subqueries(result.plan, scope);
  return name_reshaped(std::move(result), item.alias);
}

}  // namespace tenon::engine

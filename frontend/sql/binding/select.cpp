#include <fmt/format.h>

#include <algorithm>
#include <unordered_set>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "frontend/sql/binding/file_keys.h"
#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/tree/limits.h"

namespace tenon::engine {
namespace {

using Kind = ast::ExpressionKind;

constexpr std::string_view no_name = "?column?";

void list_expressions(PendingWindowCall& pending, std::vector<ExpressionPtr*>& list) {
  for (ExpressionPtr& value : pending.partition) list.push_back(&value);
  for (PendingWindowCall::Key& key : pending.order) list.push_back(&key.value);
  for (ExpressionPtr& value : pending.arguments) list.push_back(&value);
  for (ExpressionPtr* value : {&pending.filter, &pending.start, &pending.end, &pending.range_key}) {
    if (*value) list.push_back(value);
  }
}

ColumnSet inputs_of(std::span<PendingWindowCall> calls) {
  std::vector<ExpressionPtr*> places;
  for (PendingWindowCall& pending : calls) list_expressions(pending, places);
  ExpressionList values;
  for (const ExpressionPtr* place : places) values.push_back(*place);
  return columns_of(values);
}

void check_window_names(const std::vector<ast::NamedWindow>& windows) {
  std::unordered_set<std::string_view> names;
  for (const ast::NamedWindow& window : windows) {
    if (!names.insert(window.name.text).second)
      throw Error(sqlstate::windowing_error,
                  fmt::format("window \"{}\" is already defined", window.name.text))
          .at(window.name.offset);
  }
}

}  // namespace

std::string StatementBinder::name_for(const ast::Expression& expression, Scope& scope) {
  switch (expression.kind) {
    case Kind::column: return bind_reference(expression, scope).name;
    case Kind::list: return "array";
    case Kind::row:
    case Kind::structure: return "row";
    case Kind::subscript: return name_for(*expression.operands[0], scope);
    case Kind::field:
    case Kind::call: return expression.text;
    case Kind::exists: return "exists";
    case Kind::searched_case:
    case Kind::simple_case: return "case";
    case Kind::cast:
    case Kind::try_cast: {
      const ast::Expression* operand = expression.operands[0].get();
      while (operand->type) operand = operand->operands[0].get();
      const std::string inner = name_for(*operand, scope);
      const ast::TypeName* type = expression.type.get();
      while (type->name == "list") type = type->children.data();
      return inner == no_name || inner == "case" ? type->name : inner;
    }
    default: return std::string(no_name);
  }
}

void StatementBinder::bind_select_list(const ast::Select& select, Scope& scope, SelectList& list) {
  const Override may_generate(scope.allows_series, true);
  std::vector<NamedValue>& output = list.output;
  for (list.usable = 0; list.usable < select.items.size(); ++list.usable) {
    const auto& [expression, alias] = select.items[list.usable];
    ExpressionPtr& value = list.values[list.usable];
    if (expression->kind == Kind::star &&
        (!expression->star || expression->star->use == ast::StarUse::select_item)) {
      for (StarColumn& column : expand_star(*expression, scope)) output.push_back(std::move(column.named));
    } else if (const auto spread = value ? std::nullopt : bind_spread_item(*expression, scope)) {
      if (spread->size() == 1 && (!alias.empty() || spread->front().name == "unnest"))
        value = spread->front().value;
      if (!value) output.insert(output.end(), spread->begin(), spread->end());
    } else if (!value) {
      const std::vector<NamedValue> values =
          repeat_for_columns(scope, [&] { return bind(*expression, scope); }, alias);
      if (values[0].name.empty()) value = values[0].value;
      if (!value) output.insert(output.end(), values.begin(), values.end());
    }
    if (value) {
      output.push_back({!alias.empty()                       ? alias
                        : expression->kind == Kind::subquery ? value->column->name
                                                             : name_for(*expression, scope),
                        value});
    }
    if (output.size() > limits::select_items)
      throw Error(sqlstate::too_many_columns,
                  fmt::format("a result can have at most {} columns", limits::select_items))
          .at(expression->offset);
  }
  if (output.empty())
    refuse("a result without columns", select.items.empty() ? 0 : select.items[0].expression->offset);
}

size_t StatementBinder::bind_returning(const ast::Select& returning, Names names, BoundQuery& rows) {
  if (returning.items.empty()) return 0;
  Scope scope{.names = std::move(names), .forbids_aggregates = "RETURNING", .forbids_windows = "RETURNING"};
  std::vector<NamedValue> output;
  SelectList list{output, ExpressionList(returning.items.size())};
  bind_select_list(returning, scope, list);
  if (std::ranges::any_of(scope.subqueries, [](const OperatorPtr& waiting) { return waiting->is<Series>(); }))
    refuse("a function that gives rows in RETURNING", returning.items[0].expression->offset);
  attach_subqueries(rows.plan, scope);
  rows.output.insert(rows.output.end(), output.begin(), output.end());
  return output.size();
}

// Conditions without subqueries come first, so that they thin out the rows for which the others are
// evaluated. One that may fail keeps its place, since those before it may guard it.
void StatementBinder::apply_where(OperatorPtr& plan, const ast::Expression& condition, Scope& scope) {
  const Override no_aggregates(scope.forbids_aggregates, "WHERE");
  const Override no_windows(scope.forbids_windows, "WHERE");
  ExpressionList all;
  try {
    all = conjuncts_of(bind_filter(condition, scope, "WHERE"));
  } catch (const Error& error) {
    throw blame_files(error, condition, [&](const ast::Expression& key) { return bind(key, scope); },
                      {plan.get()});
  }
  if (scope.subqueries.empty()) return add_filter(plan, all);
  const ColumnSet offered = output_columns(*plan);
  ColumnSet from_subqueries = columns_of(all) - offered;
  for (const Scope* level = scope.outer; level != nullptr; level = level->outer)
    from_subqueries = from_subqueries - level->names.all_columns();
  ExpressionList plain, others;
  for (const ExpressionPtr& part : all) {
    const bool waits = columns_of(*part).intersects(from_subqueries) || (!others.empty() && may_fail(*part));
    (waits ? others : plain).push_back(part);
  }
  add_filter(plan, std::move(plain));
  for (const ExpressionPtr& part : others) {
    attach_subqueries(plan, scope, columns_of(*part));
    add_filter(plan, {part});
  }
}

void StatementBinder::apply_distinct(BoundQuery& result, const ast::Query& query, OrderKeys& order) {
  std::vector<size_t> positions;
  ExpressionIndex items;
  for (size_t i = 0; !order.empty() && i < result.output.size(); ++i)
    items.add(typing_.settle(result.output[i].value), i);
  for (const PendingWindowCall::Key& key : order) {
    const std::optional<size_t> position = items.find(key.value);
    if (!position)
      throw Error(sqlstate::invalid_column_reference,
                  "for SELECT DISTINCT, ORDER BY expressions must appear in select list")
          .at(query.order_by[std::min(positions.size(), query.order_by.size() - 1)].expression->offset);
    positions.push_back(*position);
  }
  ColumnList columns;
  for (const NamedColumn& named : materialize(result)) columns.push_back(named.column);
  columns = remove_duplicates(result.plan, columns);
  for (size_t i = 0; i < columns.size(); ++i) result.output[i].value = make_column(columns[i]);
  for (size_t i = 0; i < order.size(); ++i) order[i].value = result.output[positions[i]].value;
}

BoundQuery StatementBinder::bind_select(const ast::Query& query, Scope* outer) {
  const ast::Select& select = query.select;
  check_window_names(select.windows);
  BoundFrom from = bind_from(select.from, outer);
  if (select.sample) apply_sample(from, *select.sample);
  Scope scope{outer, std::move(from.names), {}, &select.windows, {}, {}};
  scope.items = select.items;
  BoundQuery result{std::move(from.plan)};
  SelectList list{result.output, ExpressionList(select.items.size()), select.items.size()};
  scope.reuse_alias = [&](const ast::Expression& reference) {
    const Override no_branches(scope.branches, {});
    return reuse_alias(reference, scope, list);
  };
  if (select.where) apply_where(result.plan, *select.where, scope);

  bind_select_list(select, scope, list);
  GroupBy group_by = bind_group_by(select, result.output, scope);
  // The later clauses may use an alias, which must not draw a second random number.
  const bool sorts_by_formula =
      !select.distinct && std::ranges::any_of(query.order_by, [](const ast::OrderItem& item) {
        return item.expression && item.expression->kind != Kind::column &&
               item.expression->kind != Kind::number;
      });
  std::vector<Assignment> drawn;
  for (size_t i = 0; (select.having || select.qualify || sorts_by_formula) && i < list.values.size(); ++i) {
    const ExpressionPtr value = list.values[i];
    if (!value || !is_volatile(*value)) continue;
    compute_item_once(i, scope, list);
    drawn.push_back({list.values[i]->column, value});
  }
  scope.aliases = result.output;
  const auto selected_windows = std::ssize(scope.windows);
  ExpressionList having, qualify, distinct_on;
  if (select.having) {
    const Override no_windows(scope.forbids_windows, "HAVING");
    having.push_back(bind_filter(*select.having, scope, "HAVING"));
    if (needs_window(columns_of(having), scope))
      throw Error(sqlstate::windowing_error, "window functions are not allowed in HAVING")
          .at(select.having->offset)
          .with_hint("Use QUALIFY.");
  }
  if (select.qualify) qualify.push_back(bind_filter(*select.qualify, scope, "QUALIFY"));
  OrderKeys order = bind_order(query, result.output, scope);
  // A key that spells out a volatile item again means that item.
  for (PendingWindowCall::Key& key : order) {
    const auto item = std::ranges::find_if(
        drawn, [&](const Assignment& one) { return same_expression(*one.expression, *key.value); });
    if (item != drawn.end() && std::ranges::count(result.output, key.value, &NamedValue::value) == 0)
      key.value = make_column(item->column);
  }
  for (const ast::ExpressionPtr& item : select.distinct_on) {
    const ExpressionPtr named = bind_output_reference(*item, result.output, "DISTINCT ON");
    for (const NamedValue& key :
         repeat_for_columns(scope, [&] { return named ? named : bind(*item, scope); }))
      distinct_on.push_back(typing_.settle(key.value));
  }

  std::vector<ExpressionPtr*> later;
  for (PendingWindowCall& pending : scope.windows) list_expressions(pending, later);
  for (NamedValue& item : result.output) later.push_back(&item.value);
  for (PendingWindowCall::Key& key : order) later.push_back(&key.value);
  for (ExpressionList* clause : {&having, &qualify, &distinct_on}) {
    for (ExpressionPtr& value : *clause) later.push_back(&value);
  }
  if (!select.group_by.empty() || !group_by.keys.empty() || select.having || !scope.aggregates.empty() ||
      !scope.groupings.empty()) {
    placed_at(query.offset, [&] { apply_grouping(result.plan, std::move(group_by), scope, later); });
  }
  attach_subqueries(result.plan, scope, columns_of(having));
  add_filter(result.plan, having);
  // By an alias, a window of QUALIFY or ORDER BY may read one of the select list.
  const auto later_windows = scope.windows.begin() + selected_windows;
  const auto second_round = needs_window(inputs_of({later_windows, scope.windows.end()}), scope)
                                ? later_windows
                                : scope.windows.end();
  for (const std::span round :
       {std::span(scope.windows.begin(), second_round), std::span(second_round, scope.windows.end())}) {
    attach_subqueries(result.plan, scope, inputs_of(round));
    apply_windows(result.plan, {round.begin(), round.end()});
  }
  attach_subqueries(result.plan, scope);
  add_filter(result.plan, qualify);

  if (select.distinct) apply_distinct(result, query, order);
  if (!distinct_on.empty()) {
    const Column number = number_rows(result.plan, WindowFunction::row_number, distinct_on, order);
    add_filter(result.plan,
               {make_comparison(Comparison::equal, make_column(number), make_constant(Value::bigint(1)))});
  }
  // A value that is sorted by is computed once, since it may be volatile.
  std::vector<Assignment> computed;
  std::unordered_map<ExpressionPtr, ExpressionPtr> sorted_by;
  for (PendingWindowCall::Key& key : order) {
    ExpressionPtr& column = sorted_by[key.value];
    if (!column) column = make_column(column_for(key.value, computed, *pool_));
    if (decimals_.contains(*key.value)) decimals_.note(column->column);
    typing_.note_copy(column->column, *key.value);
    key.value = column;
  }
  for (NamedValue& item : result.output) {
    if (const auto found = sorted_by.find(item.value); found != sorted_by.end()) item.value = found->second;
  }
  add_map(result.plan, std::move(computed));
  apply_order_and_limit(result.plan, query, order, outer);
  return result;
}

}  // namespace tenon::engine

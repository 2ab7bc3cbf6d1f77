// Whole queries: VALUES, set operations and ORDER BY.
#include <fmt/format.h>

#include <algorithm>
#include <unordered_set>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/binding/typing/exact_values.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/base/spelling.h"
#include "runtime/parallel/query_context.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

// A row of VALUES keeps the exact values of its quotients only as a query of its own, which must be compiled.
constexpr size_t most_exact_rows = 100;

ExpressionList values_of(const ColumnList& columns) {
  ExpressionList values;
  for (const Column column : columns) values.push_back(make_column(column));
  return values;
}

std::string_view keyword_of(ast::QueryKind kind) {
  return kind == ast::QueryKind::set_union       ? "UNION"
         : kind == ast::QueryKind::set_intersect ? "INTERSECT"
                                                 : "EXCEPT";
}

}  // namespace

BoundQuery StatementBinder::bind_query(const ast::Query& query, Scope* outer) {
  if (++queries_ > limits::expanded_queries)
    throw Error(sqlstate::statement_too_complex,
                fmt::format("with its views and macros, the statement has more than {} queries",
                            limits::expanded_queries));
  const Override deeper(depth_, depth_ + 1);
  const size_t outer_tables = bind_common_tables(query.with, outer);
  BoundQuery result;
  if (query.kind == ast::QueryKind::select) {
    result = bind_select(query, outer);
  } else {
    result = query.kind == ast::QueryKind::values      ? bind_values(query, outer)
             : query.kind == ast::QueryKind::nested    ? bind_query(*query.operands[0], outer)
             : query.kind == ast::QueryKind::describe  ? bind_description(*query.operands[0])
             : query.kind == ast::QueryKind::summarize ? bind_summary(*query.operands[0])
                                                       : bind_set_operation(query, outer);
    Scope scope{outer, {{}, materialize(result)}};
    scope.forbids_aggregates = scope.forbids_windows = "this ORDER BY";
    const OrderKeys order = bind_order(query, result.output, scope);
    attach_subqueries(result.plan, scope);
    apply_order_and_limit(result.plan, query, order, outer);
  }
  forget_common_tables(outer_tables);
  return result;
}

std::vector<NamedColumn> StatementBinder::materialize(BoundQuery& query) {
  const ColumnSet offered = output_columns(*query.plan);
  std::vector<NamedColumn> columns;
  std::vector<Assignment> computed;
  // A second name for a column is a second column: a grouping set may hold just one of the two.
  std::unordered_set<Column> named;
  for (auto& [name, value] : query.output) {
    if (as_column(*value) == nullptr || !offered.contains(value->column) ||
        !named.insert(value->column).second) {
      value = typing_.settle(value);
      computed.push_back({pool_->add(name, value->type), value});
      if (decimals_.contains(*value)) decimals_.note(computed.back().column);
      typing_.note_copy(computed.back().column, *value);
      value = make_column(computed.back().column);
    }
    columns.push_back({name, value->column});
  }
  add_map(query.plan, std::move(computed));
  return columns;
}

Plan StatementBinder::finish(BoundQuery query) {
  Plan plan{pool_};
  for (const NamedColumn& named : materialize(query)) {
    plan.output.push_back(named.column);
    plan.output_names.push_back(named.name);
  }
  plan.root = std::move(query.plan);
  if (typing_.has_marks()) compute_exact_values(plan, typing_);
  return plan;
}

BoundQuery StatementBinder::bind_values(const ast::Query& query, Scope* outer,
                                        std::span<const InsertTarget> targets) {
  const size_t width = query.rows[0].size();
  std::vector<ExpressionList> columns(width);
  std::vector<OperatorPtr> inputs;  // For each row; null unless it has subqueries.
  for (const ast::ExpressionList& row : query.rows) {
    context_.query.check_canceled();
    if (row.size() != width)
      throw Error(sqlstate::syntax_error, "VALUES lists must all be the same length").at(row[0]->offset);
    Scope scope{.outer = outer, .forbids_aggregates = "VALUES", .forbids_windows = "VALUES"};
    for (size_t i = 0; i < width; ++i) {
      const bool is_default = !targets.empty() && row[i]->kind == ast::ExpressionKind::default_value;
      const ExpressionPtr value = is_default ? targets[i].default_value() : bind(*row[i], scope);
      columns[i].push_back(targets.empty() ? value : placed_at(row[i]->offset, [&] {
        return typing_.assign(value, targets[i].column.name, targets[i].column.type);
      }));
    }
    inputs.push_back(scope.subqueries.empty() ? nullptr : single_row());
    attach_subqueries(inputs.back(), scope);
  }
  BoundQuery result;
  auto all = make_operator<UnionAll>();
  for (size_t i = 0; i < width; ++i) {
    columns[i] = placed_at(query.offset,
                           [&] { return typing_.cast_all(columns[i], Typing::unite(columns[i], "VALUES")); });
    all->columns.push_back(pool_->add(fmt::format("column{}", i + 1), columns[i][0]->type));
    result.output.push_back({all->columns[i]->name, make_column(all->columns[i])});
    if (decimals_.unite_as_decimal(columns[i])) decimals_.note(all->columns[i]);
    for (ExpressionPtr& value : columns[i])
      value = query.rows.size() > most_exact_rows ? folded(value) : value;
  }
  // Neighbouring rows of constants are data. Any other row is a query of its own.
  for (size_t row = 0; row < inputs.size(); ++row) {
    const bool is_data =
        std::ranges::all_of(columns, [&](const ExpressionList& column) { return is_constant(*column[row]); });
    if (!is_data || all->inputs.empty() || !all->inputs.back()->is<Values>()) {
      if (all->inputs.size() == limits::queries)
        throw Error(sqlstate::statement_too_complex,
                    fmt::format("VALUES can have at most {} rows that are not constant", limits::queries))
            .at(query.offset);
      ColumnList& sources = all->sources.emplace_back();
      for (const Column column : all->columns) sources.push_back(pool_->add_like(column));
      all->inputs.push_back(is_data       ? make_operator<Values>()
                            : inputs[row] ? std::move(inputs[row])
                                          : single_row());
      if (is_data) all->inputs.back()->as<Values>().columns = sources;
    }
    if (is_data) {
      std::vector<Value>& values = all->inputs.back()->as<Values>().rows.emplace_back();
      for (const ExpressionList& column : columns) values.push_back(column[row]->constant);
      continue;
    }
    std::vector<Assignment> computed;
    for (size_t i = 0; i < width; ++i) computed.push_back({all->sources.back()[i], columns[i][row]});
    add_map(all->inputs.back(), std::move(computed));
  }
  for (size_t i = 0; all->inputs.size() == 1 && i < width; ++i) {
    result.output[i].value = make_column(all->sources[0][i]);
    if (decimals_.contains(all->columns[i])) decimals_.note(all->sources[0][i]);
  }
  result.plan = all->inputs.size() == 1 ? std::move(all->inputs[0]) : std::move(all);
  return result;
}

BoundQuery StatementBinder::bind_set_operation(const ast::Query& query, Scope* outer) {
  std::vector<BoundQuery> operands;
  for (const ast::QueryPtr& operand : query.operands) {
    // The SELECTs of a UNION stand side by side, so they count as one.
    if (query.kind == ast::QueryKind::set_union && operand->kind == ast::QueryKind::select) --queries_;
    operands.push_back(bind_query(*operand, outer));
  }
  return combine(query, std::move(operands));
}

std::vector<Type> StatementBinder::common_types(const ast::Query& query,
                                                std::span<const BoundQuery> operands) const {
  std::vector<ExpressionList> columns(operands[0].output.size());
  for (size_t operand = 0; operand < operands.size(); ++operand) {
    if (operands[operand].output.size() != columns.size()) {
      throw Error(sqlstate::syntax_error,
                  fmt::format("each {} query must have the same number of columns", keyword_of(query.kind)))
          .at(query.operands[operand]->offset);
    }
    for (size_t i = 0; i < columns.size(); ++i) columns[i].push_back(operands[operand].output[i].value);
  }
  std::vector<Type> types;
  for (const ExpressionList& column : columns)
    types.push_back(placed_at(query.operands.back()->offset,
                              [&] { return Typing::unite(column, keyword_of(query.kind)); }));
  return types;
}

ColumnList StatementBinder::cast_output(BoundQuery& query, std::span<const Type> types) {
  for (size_t i = 0; i < types.size(); ++i) {
    ExpressionPtr& value = query.output[i].value;
    const bool is_widened = types[i].id == TypeId::double_precision && is_exact_number(value->type);
    value = is_widened ? typing_.as_decimal_float(value) : typing_.cast(value, types[i]);
  }
  ColumnList columns;
  for (const NamedColumn& named : materialize(query)) columns.push_back(named.column);
  return columns;
}

ColumnList StatementBinder::remove_duplicates(OperatorPtr& plan, const ColumnList& columns) {
  auto distinct = make_operator<Aggregate>();
  ColumnList keys;
  for (const Column column : columns) {
    distinct->keys.push_back({keys.emplace_back(pool_->add_like(column)), make_column(column)});
    if (decimals_.contains(column)) decimals_.note(keys.back());
    typing_.note_copy(keys.back(), *make_column(column));
  }
  insert_operator(plan, std::move(distinct));
  return keys;
}

BoundQuery StatementBinder::combine(const ast::Query& query, std::vector<BoundQuery> operands) {
  if (query.by_name) align_by_name(query, operands);
  const std::vector<Type> types = common_types(query, operands);
  BoundQuery& result = operands[0];
  ColumnList columns;
  if (query.kind == ast::QueryKind::set_union) {
    auto all = make_operator<UnionAll>();
    for (size_t i = 0; i < types.size(); ++i) columns.push_back(pool_->add(result.output[i].name, types[i]));
    all->columns = columns;
    for (size_t i = 0; i < types.size(); ++i) {
      ExpressionList values;
      for (const BoundQuery& operand : operands) values.push_back(operand.output[i].value);
      if (decimals_.unite_as_decimal(values)) decimals_.note(columns[i]);
      for (const ExpressionPtr& value : values) typing_.note_copy(columns[i], *value);
    }
    for (BoundQuery& operand : operands) {
      all->sources.push_back(cast_output(operand, types));
      all->inputs.push_back(std::move(operand.plan));
    }
    result.plan = std::move(all);
  } else {
    // With ALL, the nth copy of a row is matched with the nth on the other side.
    columns = cast_output(result, types);
    for (BoundQuery& operand : std::span(operands).subspan(1)) {
      ColumnList own = columns, others = cast_output(operand, types);
      if (query.all) {
        own.push_back(number_rows(result.plan, WindowFunction::row_number, values_of(own), {}));
        others.push_back(number_rows(operand.plan, WindowFunction::row_number, values_of(others), {}));
      }
      ExpressionList same;
      for (size_t i = 0; i < own.size(); ++i)
        same.push_back(
            make_comparison(Comparison::not_distinct, make_column(own[i]), make_column(others[i])));
      add_join(result.plan, query.kind == ast::QueryKind::set_intersect ? JoinKind::semi : JoinKind::anti,
               std::move(operand.plan), std::move(same));
    }
  }
  if (!query.all) columns = remove_duplicates(result.plan, columns);
  for (size_t i = 0; i < columns.size(); ++i) result.output[i].value = make_column(columns[i]);
  return std::move(result);
}

// Null unless `item` is the number or the bare name of a result column.
ExpressionPtr StatementBinder::bind_output_reference(const ast::Expression& item,
                                                     const std::vector<NamedValue>& output,
                                                     std::string_view clause) {
  if (int64_t position = 0;
      item.kind == ast::ExpressionKind::number && try_parse_bigint(item.text, position)) {
    if (position < 1 || position > std::ssize(output))
      throw Error(sqlstate::invalid_column_reference,
                  fmt::format("{} position {} is not in select list", clause, position))
          .at(item.offset);
    return output[static_cast<size_t>(position - 1)].value;
  }
  if (item.kind == ast::ExpressionKind::string || item.kind == ast::ExpressionKind::number) {
    throw Error(sqlstate::syntax_error, fmt::format("non-integer constant in {}", clause))
        .at(item.offset)
        .with_hint("A column's name goes in double quotes.");
  }
  ExpressionPtr found;
  for (const bool is_exact : {true, false}) {
    if (found || item.kind != ast::ExpressionKind::column || item.names.size() > 1) break;
    for (const NamedValue& named : output) {
      if (is_exact ? named.name != item.names[0] : !equal_ignoring_case(named.name, item.names[0])) continue;
      if (found && !same_expression(*found, *named.value))
        throw Error(sqlstate::ambiguous_column, fmt::format("{} \"{}\" is ambiguous", clause, named.name))
            .at(item.offset);
      found = named.value;
    }
  }
  return found;
}

StatementBinder::OrderKeys StatementBinder::bind_order(const ast::Query& query,
                                                       const std::vector<NamedValue>& output, Scope& scope) {
  OrderKeys keys;
  for (const ast::OrderItem& item : query.order_by) {
    context_.query.check_canceled();
    if (!item.expression) {
      for (const NamedValue& named : output) keys.push_back({typing_.settle(named.value), order_of(item)});
      continue;
    }
    const ExpressionPtr named = bind_output_reference(*item.expression, output, "ORDER BY");
    for (const NamedValue& key :
         repeat_for_columns(scope, [&] { return named ? named : bind(*item.expression, scope); }))
      keys.push_back({typing_.settle(key.value), order_of(item)});
  }
  return keys;
}

Plan bind_query(const ast::Query& query, const BindContext& context) {
  StatementBinder binder(context);
  return binder.finish(binder.bind_query(query, nullptr));
}

BoundTableContent bind_table_content(const ast::Query& query, const BindContext& context) {
  StatementBinder binder(context);
  BoundTableContent content{binder.finish(binder.bind_query(query, nullptr))};
  for (const Column column : content.plan.output)
    content.columns.push_back(
        {.type = column->type, .is_loaded_json = binder.typing().is_loaded_json(column)});
  return content;
}

Value bind_constant(const ast::Expression& expression, const BindContext& context) {
  return StatementBinder(context).bind_constant(expression, {}, "this place");
}

Value bind_constant(const ast::Expression& expression, Type type, const BindContext& context) {
  return StatementBinder(context).bind_constant(expression, type, "this place");
}

}  // namespace tenon::engine

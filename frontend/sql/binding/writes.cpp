// INSERT, UPDATE, DELETE and COPY FROM, as the queries that give their rows.
#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/parser.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

InsertTarget target_of(const Table& table, size_t index, StatementBinder& binder) {
  const ColumnDefinition& column = table.columns()[index];
  const std::string& sql = table.definition().defaults[index];
  Scope scope;
  return {column,
          binder.typing().assign(sql.empty() ? make_constant({}) : binder.bind(*parse_expression(sql), scope),
                                 column.name, column.type)};
}

// `given` has a value for each of `columns`.
Plan whole_rows(const Table& table, std::span<const size_t> columns, BoundQuery given,
                StatementBinder& binder) {
  std::vector<NamedValue> row(table.columns().size());
  for (size_t i = 0; i < columns.size(); ++i) {
    const ColumnDefinition& column = table.columns()[columns[i]];
    row[columns[i]].value = binder.typing().assign(given.output[i].value, column.name, column.type);
  }
  for (size_t i = 0; i < row.size(); ++i)
    row[i] = {table.columns()[i].name,
              row[i].value ? row[i].value : target_of(table, i, binder).default_value};
  return binder.finish({std::move(given.plan), std::move(row)});
}

// The rows that an UPDATE or a DELETE chooses. The first output value is each row's id.
template <class Statement>
BoundQuery chosen_rows(const Statement& statement, const TablePtr& table,
                       std::span<const ast::TableReferencePtr> others, Scope& scope,
                       StatementBinder& binder) {
  binder.bind_common_tables(statement.with, nullptr);
  BoundFrom target = binder.scan(table, table->name(), statement.table.alias);
  const Column id = binder.add_row_id(target, statement.table.offers_row_id);
  BoundFrom from = binder.bind_from(others, nullptr, std::move(target));
  scope.names = std::move(from.names);
  if (statement.where) binder.apply_where(from.plan, *statement.where, scope);
  return {std::move(from.plan), {{id->name, make_column(id)}}};
}

}  // namespace

size_t resolve_column(const Table& table, const ast::Name& name) {
  std::vector<NamedColumn> columns;
  std::vector<std::string> names;
  for (const ColumnDefinition& column : table.columns())
    columns.push_back({names.emplace_back(column.name), nullptr});
  if (const NamedColumn* found = find_column(columns, name.text, name.offset))
    return static_cast<size_t>(found - columns.data());
  throw Error(sqlstate::undefined_column,
              fmt::format("column \"{}\" of relation \"{}\" does not exist", name.text, table.name()))
      .at(name.offset)
      .with_hint(did_you_mean(name.text, names));
}

std::vector<size_t> resolve_columns(const Table& table, std::span<const ast::Name> names) {
  std::vector<size_t> columns(names.empty() ? table.columns().size() : 0);
  std::iota(columns.begin(), columns.end(), 0);
  for (const ast::Name& name : names) {
    const size_t column = resolve_column(table, name);
    if (std::ranges::count(columns, column) > 0)
      throw Error(sqlstate::duplicate_column,
                  fmt::format("column \"{}\" specified more than once", name.text))
          .at(name.offset);
    columns.push_back(column);
  }
  return columns;
}

BoundWrite bind_insert(const ast::Insert& insert, const BindContext& context) {
  StatementBinder binder(context);
  const TablePtr table = resolve_table(context.catalog, insert.table.name, insert.table.offset);
  if (!insert.source) return {table, whole_rows(*table, {}, {single_row()}, binder)};
  binder.bind_common_tables(insert.with, nullptr);
  std::vector<size_t> columns = resolve_columns(*table, insert.columns);
  const ast::Query& source = *insert.source;
  const auto fit = [&](size_t given) {
    if (given > columns.size() || (given < columns.size() && !insert.columns.empty())) {
      throw Error(sqlstate::syntax_error,
                  fmt::format("INSERT has {} expressions for {} target columns", given, columns.size()))
          .at(source.offset);
    }
    columns.resize(given);
  };
  BoundQuery rows;
  if (!insert.by_name && source.kind == ast::QueryKind::values && source.with.tables.empty() &&
      source.order_by.empty() && !source.limit && !source.skip) {
    fit(source.rows[0].size());
    std::vector<InsertTarget> targets;
    for (const size_t column : columns) targets.push_back(target_of(*table, column, binder));
    rows = binder.bind_values(source, nullptr, targets);
  } else {
    rows = binder.bind_query(source, nullptr);
    if (insert.by_name) {
      std::vector<ast::Name> names;
      for (const NamedValue& named : rows.output) names.push_back({named.name, source.offset});
      columns = resolve_columns(*table, names);
    }
    fit(rows.output.size());
  }
  return {table,
          placed_at(source.offset, [&] { return whole_rows(*table, columns, std::move(rows), binder); })};
}

BoundWrite bind_update(const ast::Update& update, const BindContext& context) {
  StatementBinder binder(context);
  const TablePtr table = resolve_table(context.catalog, update.table.name, update.table.offset);
  Scope scope{.forbids_aggregates = "UPDATE", .forbids_windows = "UPDATE"};
  BoundQuery rows = chosen_rows(update, table, update.from, scope, binder);
  std::vector<ast::Name> names;
  for (const ast::SetClause& clause : update.assignments) names.push_back(clause.column);
  const std::vector<size_t> columns = resolve_columns(*table, names);
  for (size_t i = 0; i < columns.size(); ++i) {
    const ast::Expression& given = *update.assignments[i].value;
    const InsertTarget target = target_of(*table, columns[i], binder);
    const ExpressionPtr value =
        given.kind == ast::ExpressionKind::default_value ? target.default_value : binder.bind(given, scope);
    rows.output.push_back({target.column.name, placed_at(given.offset, [&] {
                             return binder.typing().assign(value, target.column.name, target.column.type);
                           })});
  }
  StatementBinder::attach_subqueries(rows.plan, scope);
  return {table, binder.finish(std::move(rows)), columns};
}

BoundWrite bind_delete(const ast::Delete& erase, const BindContext& context) {
  StatementBinder binder(context);
  const TablePtr table = resolve_table(context.catalog, erase.table.name, erase.table.offset);
  Scope scope;
  return {table, binder.finish(chosen_rows(erase, table, erase.using_tables, scope, binder))};
}

Plan bind_load(const Table& table, std::span<const size_t> columns, std::shared_ptr<const DataSource> source,
               const BindContext& context) {
  StatementBinder binder(context);
  BoundFrom file = binder.scan(std::move(source), table.name());
  BoundQuery rows{std::move(file.plan)};
  for (const NamedColumn& named : file.names.columns)
    rows.output.push_back({named.name, make_column(named.column)});
  return whole_rows(table, columns, std::move(rows), binder);
}

Plan bind_conversion(const TablePtr& table, size_t column, Type type, const ast::Expression* conversion,
                     const BindContext& context) {
  StatementBinder binder(context);
  BoundFrom from = binder.scan(table, table->name());
  Scope scope{nullptr, std::move(from.names)};
  BoundQuery rows{std::move(from.plan)};
  for (const NamedColumn& named : scope.names.columns)
    rows.output.push_back({named.name, make_column(named.column)});
  NamedValue& changed = rows.output[column];
  changed.value = binder.typing().assign(
      conversion != nullptr ? binder.bind(*conversion, scope) : changed.value, changed.name, type);
  StatementBinder::attach_subqueries(rows.plan, scope);
  return binder.finish(std::move(rows));
}

}  // namespace tenon::engine

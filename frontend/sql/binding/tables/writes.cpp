// INSERT, UPDATE, DELETE and COPY FROM, as the queries that give their rows.
#include <algorithm>

#include "algebra/plan/edit.h"
#include "frontend/sql/binding/tables/write_binder.h"

namespace tenon::engine {
namespace {

// The output becomes the table's whole rows, which get its names.
Names fill_rows(BoundQuery& rows, ExpressionList row, WriteBinder& binder) {
  row = binder.with_defaults(std::move(row));
  Names names = binder.name_row(rows.plan, row);
  rows.output.clear();
  for (const NamedColumn& named : names.columns)
    rows.output.push_back({named.name, make_column(named.column)});
  return names;
}

bool is_plain_values(const ast::Query& query) {
  return query.kind == ast::QueryKind::values && query.with.tables.empty() && query.order_by.empty() &&
         !query.limit && !query.skip;
}

// The row has a null where the statement gives no value.
ExpressionList bind_given_rows(const ast::Insert& insert, BoundQuery& rows, WriteBinder& binder) {
  const Table& table = binder.table();
  const ast::Query& source = *insert.source;
  std::vector<size_t> columns = resolve_columns(table, insert.columns);
  const bool has_values = !insert.by_name && is_plain_values(source);
  if (has_values) {
    WriteBinder::fit_columns(columns, source.rows[0].size(), !insert.columns.empty(), source.offset);
    std::vector<InsertTarget> targets;
    for (const size_t column : columns)
      targets.push_back({table.columns()[column], [&binder, column] { return binder.default_of(column); }});
    rows = binder.bind_values(source, nullptr, targets);
  } else {
    rows = binder.bind_query(source, nullptr);
    if (insert.by_name) {
      std::vector<ast::Name> names;
      for (const NamedValue& named : rows.output) names.push_back({named.name, source.offset});
      columns = resolve_columns(table, names);
    }
    WriteBinder::fit_columns(columns, rows.output.size(), !insert.columns.empty(), source.offset);
  }
  ExpressionList row(table.columns().size());
  for (size_t i = 0; i < columns.size(); ++i) {
    const auto is_default = [&](const ast::ExpressionList& values) {
      return values[i]->kind == ast::ExpressionKind::default_value;
    };
    if ((has_values && std::ranges::all_of(source.rows, is_default)) ||
        binder.takes_value(columns[i], insert.overriding, source.offset))
      row[columns[i]] =
          placed_at(source.offset, [&] { return binder.fitted(rows.output[i].value, columns[i]); });
  }
  return row;
}

// The rows that an UPDATE or a DELETE chooses. The first output value is each row's id.
BoundQuery chosen_rows(WriteBinder::TargetScan& target, const ast::Write& write,
                       std::span<const ast::TableReferencePtr> others, const ast::ExpressionPtr& where,
                       Scope& scope, WriteBinder& binder) {
  BoundFrom from = binder.bind_from(others, nullptr, std::move(target.from));
  scope.names = std::move(from.names);
  if (where) binder.apply_where(from.plan, *where, scope);
  const ExpressionPtr id = make_column(target.id);
  // Of a row's several partners only one counts, and RETURNING must show just that one.
  if (!others.empty() && !write.returning.items.empty()) {
    const Column number = binder.number_rows(from.plan, WindowFunction::row_number, {id}, {});
    add_filter(from.plan,
               {make_comparison(Comparison::equal, make_column(number), make_constant(Value::bigint(1)))});
  }
  return {std::move(from.plan), {{target.id->name, id}}};
}

}  // namespace

BoundWrite bind_insert(const ast::Insert& insert, const BindContext& context) {
  WriteBinder binder(context, insert);
  BoundQuery rows{single_row()};
  ExpressionList row = insert.source ? bind_given_rows(insert, rows, binder) : ExpressionList();
  std::vector<size_t> given =
      insert.by_name ? assigned_columns(row) : resolve_columns(binder.table(), insert.columns);
  Names names = fill_rows(rows, std::move(row), binder);
  if (!insert.on_conflict)
    return binder.finish_write(std::move(rows), std::move(names), ast::RowAction::insert);
  return {context.names.table(insert.table.qualified_name()), ast::RowAction::insert,
          binder.finish(std::move(rows)), std::move(given)};
}

BoundWrite bind_update(const ast::Update& update, const BindContext& context) {
  WriteBinder binder(context, update);
  Scope scope{.forbids_aggregates = "UPDATE", .forbids_windows = "UPDATE"};
  WriteBinder::TargetScan target =
      binder.scan_target(context.names.table(update.table.qualified_name()).table);
  BoundQuery rows = chosen_rows(target, update, update.from, update.where, scope, binder);
  ExpressionList row = binder.bind_assignments(update.assignments, scope);
  StatementBinder::attach_subqueries(rows.plan, scope);
  const std::vector<size_t> columns = assigned_columns(row);
  for (size_t column = 0; column < row.size(); ++column) {
    if (!row[column]) row[column] = target.row[column];
  }
  binder.name_row(rows.plan, row);
  // RETURNING sees the new values under the old names.
  Renaming renaming;
  for (const size_t column : columns) {
    rows.output.push_back({"value", row[column]});
    renaming[target.row[column]->column] = row[column]->column;
  }
  for (auto* list : {&scope.names.columns, &scope.names.relations[0].columns}) {
    for (NamedColumn& named : *list) named.column = renamed(named.column, renaming);
  }
  return binder.finish_write(std::move(rows), std::move(scope.names), ast::RowAction::update, columns);
}

BoundWrite bind_delete(const ast::Delete& erase, const BindContext& context) {
  WriteBinder binder(context, erase);
  Scope scope;
  WriteBinder::TargetScan target =
      binder.scan_target(context.names.table(erase.table.qualified_name()).table);
  BoundQuery rows = chosen_rows(target, erase, erase.using_tables, erase.where, scope, binder);
  return binder.finish_write(std::move(rows), std::move(scope.names), ast::RowAction::erase);
}

Plan bind_load(const FoundTable& target, std::span<const size_t> columns,
               std::shared_ptr<const DataSource> source, const BindContext& context) {
  WriteBinder binder(context, target);
  BoundFrom file = binder.scan(std::move(source), target.name.name);
  ExpressionList row(target.table->columns().size());
  for (size_t i = 0; i < columns.size(); ++i)
    row[columns[i]] = binder.fitted(make_column(file.names.columns[i].column), columns[i]);
  BoundQuery rows{std::move(file.plan)};
  fill_rows(rows, std::move(row), binder);
  return binder.finish(std::move(rows));
}

}  // namespace tenon::engine

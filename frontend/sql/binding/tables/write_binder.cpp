#include "frontend/sql/binding/tables/write_binder.h"

#include <fmt/format.h>

#include <set>

#include "algebra/plan/edit.h"

namespace tenon::engine {
namespace {

ExpressionPtr number_of(auto value) {
  return make_constant(Value::integer(static_cast<int32_t>(value)));
}

ExpressionPtr is_number(const ExpressionPtr& value, auto number) {
  return make_comparison(Comparison::equal, value, number_of(number));
}

}  // namespace

std::vector<size_t> assigned_columns(const ExpressionList& row) {
  std::vector<size_t> columns;
  for (size_t column = 0; column < row.size(); ++column) {
    if (row[column]) columns.push_back(column);
  }
  return columns;
}

WriteBinder::WriteBinder(const BindContext& context, const ast::Write& write)
    : WriteBinder(context, context.names.table(write.table.qualified_name())) {
  write_ = &write;
  bind_common_tables(write.with, nullptr);
}

ExpressionPtr WriteBinder::fitted(const ExpressionPtr& value, size_t column) const {
  return typing().assign(value, table().columns()[column].name, table().columns()[column].type);
}

ExpressionPtr WriteBinder::default_of(size_t column) {
  const std::string& sql = table().definition().rules[column].default_sql;
  return fitted(sql.empty() ? make_constant({}) : bind_stored(sql, target_.name.place), column);
}

ExpressionPtr WriteBinder::bind_value(const ast::Expression& given, size_t column, Scope& scope) {
  if (given.kind == ast::ExpressionKind::default_value) return default_of(column);
  const ExpressionPtr value = bind(given, scope);
  return placed_at(given.offset, [&] { return fitted(value, column); });
}

bool WriteBinder::takes_value(size_t column, ast::Overriding overriding, size_t offset) const {
  const Identity identity = table().definition().rules[column].identity;
  if (identity == Identity::always && overriding == ast::Overriding::nothing) {
    throw Error(
        sqlstate::generated_always,
        fmt::format("cannot insert a non-DEFAULT value into column \"{}\"", table().columns()[column].name))
        .at(offset)
        .with_hint("It is GENERATED ALWAYS. Use OVERRIDING SYSTEM VALUE to override.");
  }
  return identity == Identity::none || overriding != ast::Overriding::user_value;
}

void WriteBinder::require_updatable(size_t column, size_t offset) const {
  if (table().definition().rules[column].identity != Identity::always) return;
  throw Error(sqlstate::generated_always,
              fmt::format("column \"{}\" can only be updated to DEFAULT", table().columns()[column].name))
      .at(offset);
}

void WriteBinder::fit_columns(std::vector<size_t>& columns, size_t values, bool listed, size_t offset) {
  if (values > columns.size() || (values < columns.size() && listed)) {
    throw Error(sqlstate::syntax_error,
                fmt::format("INSERT has {} expressions for {} target columns", values, columns.size()))
        .at(offset);
  }
  columns.resize(values);
}

ExpressionList WriteBinder::with_defaults(ExpressionList row) {
  row.resize(table().columns().size());
  for (size_t column = 0; column < row.size(); ++column) {
    if (!row[column]) row[column] = default_of(column);
  }
  return row;
}

ExpressionList WriteBinder::bind_assignments(std::span<const ast::SetClause> assignments, Scope& scope) {
  std::vector<ast::Name> names;
  for (const ast::SetClause& clause : assignments) names.push_back(clause.column);
  const std::vector<size_t> columns = resolve_columns(table(), names);
  ExpressionList row(table().columns().size());
  for (size_t i = 0; i < assignments.size(); ++i) {
    const ast::Expression& given = *assignments[i].value;
    if (given.kind != ast::ExpressionKind::default_value) require_updatable(columns[i], names[i].offset);
    row[columns[i]] = bind_value(given, columns[i], scope);
  }
  return row;
}

WriteBinder::TargetScan WriteBinder::scan_target(const TablePtr& rows) {
  TargetScan target{scan(rows, table().name(), write_->table.alias)};
  for (const NamedColumn& named : target.from.names.columns) target.row.push_back(make_column(named.column));
  target.id = add_row_id(target.from, write_->table.offers_row_id);
  return target;
}

Names WriteBinder::name_row(OperatorPtr& plan, ExpressionList& row) {
  BoundQuery named{std::move(plan)};
  for (size_t column = 0; column < row.size(); ++column)
    named.output.push_back({table().columns()[column].name, row[column]});
  const std::vector<NamedColumn> columns = materialize(named);
  for (size_t column = 0; column < row.size(); ++column) row[column] = named.output[column].value;
  plan = std::move(named.plan);
  const bool has_alias = write_ != nullptr && !write_->table.alias.name.text.empty();
  return {{{has_alias ? write_->table.alias.name.text : table().name(), columns}}, columns};
}

BoundWrite WriteBinder::finish_write(BoundQuery rows, Names names, ast::RowAction action,
                                     std::vector<size_t> columns) {
  const size_t returned = bind_returning(write_->returning, std::move(names), rows);
  return {target_, action, finish(std::move(rows)), std::move(columns), returned};
}

BoundWrite WriteBinder::finish_branches(OperatorPtr plan, const ExpressionPtr& id,
                                        const ExpressionList& old_row, std::span<const Branch> branches) {
  const ExpressionPtr taken = make_column(pool().add("branch", TypeId::integer));
  const ExpressionPtr action = make_column(pool().add("action", TypeId::integer));
  ExpressionList choice, actions;
  std::set<size_t> updated;
  for (size_t i = 0; i < branches.size(); ++i) {
    append(choice, {branches[i].condition, number_of(i)});
    append(actions, {is_number(taken, i), number_of(branches[i].action)});
    if (branches[i].action != ast::RowAction::update) continue;
    for (const size_t column : assigned_columns(branches[i].row)) updated.insert(column);
  }
  choice.push_back(number_of(branches.size()));
  actions.push_back(number_of(ast::RowAction::nothing));
  add_map(plan,
          {{taken->column, make_case(std::move(choice))}, {action->column, make_case(std::move(actions))}});
  add_filter(plan, {make_not(is_number(action, ast::RowAction::nothing))});

  ExpressionList row;
  for (size_t column = 0; column < old_row.size(); ++column) {
    ExpressionList cases;
    for (size_t i = 0; i < branches.size(); ++i) {
      if (column < branches[i].row.size() && branches[i].row[column])
        append(cases, {is_number(taken, i), branches[i].row[column]});
    }
    // An old value that nobody wants is not read.
    const bool is_wanted = updated.contains(column) || !write_->returning.items.empty();
    cases.push_back(is_wanted ? old_row[column] : make_constant(Value::null(table().columns()[column].type)));
    row.push_back(cases.size() == 1 ? cases[0] : make_case(std::move(cases)));
  }
  Names names = name_row(plan, row);
  names.columns.push_back({"merge_action", pool().add("merge_action", TypeId::text), true});
  const auto word = [](std::string_view text) { return make_constant(Value::text(text)); };
  add_map(plan, {{names.columns.back().column,
                  make_case({is_number(action, ast::RowAction::insert), word("INSERT"),
                             is_number(action, ast::RowAction::update), word("UPDATE"), word("DELETE")})}});
  BoundQuery rows{std::move(plan), {{"action", action}, {"row_id", id}}};
  for (const ExpressionPtr& value : row) rows.output.push_back({"value", value});
  return finish_write(std::move(rows), std::move(names), ast::RowAction::nothing,
                      {updated.begin(), updated.end()});
}

}  // namespace tenon::engine

// MERGE and ON CONFLICT, as queries that give each row with what is to be done to it.
#include <fmt/format.h>

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "frontend/sql/binding/tables/write_binder.h"
#include "runtime/storage/constraints.h"

namespace tenon::engine {
namespace {

using ast::RowAction;

ExpressionPtr is_present(Column column) {
  return make_not(make_is_null(make_column(column)));
}

ExpressionPtr bind_when(const ast::Expression& condition, std::string_view place, Scope& scope,
                        WriteBinder& binder) {
  const ExpressionPtr value = binder.bind(condition, scope);
  return placed_at(condition.offset, [&] { return binder.typing().condition(value, place); });
}

// The condition is computed only for the rows of its kind.
ExpressionPtr narrowed(const ExpressionPtr& kind, const ExpressionPtr& condition) {
  return make_case({kind, condition, make_constant(Value::boolean(false))});
}

// What INSERT OR REPLACE sets: the columns that the statement gives, but not the key.
ExpressionList replacing_row(const ast::Insert& insert, std::span<const size_t> given,
                             const ExpressionList& proposed, const Table& table) {
  const std::vector<size_t> key = conflict_keys(*insert.on_conflict, table)[0];
  ExpressionList row(proposed.size());
  for (const size_t column : given) {
    if (std::ranges::count(key, column) == 0) row[column] = proposed[column];
  }
  return row;
}

ExpressionList merge_conditions(const ast::Merge& merge, const Names& source,
                                const ExpressionList& target_row, Scope& scope, WriteBinder& binder) {
  if (merge.condition) return conjuncts_of(bind_when(*merge.condition, "MERGE/ON", scope, binder));
  ExpressionList conditions;
  for (const ast::Name& name : merge.using_columns) {
    const NamedColumn* given = find_column(source.columns, name.text, name.offset);
    if (given == nullptr)
      throw Error(sqlstate::undefined_column, fmt::format("the source has no column \"{}\"", name.text))
          .at(name.offset);
    const ExpressionPtr& own = target_row[resolve_column(binder.table(), name)];
    conditions.push_back(placed_at(name.offset, [&] {
      return binder.typing().compare(Comparison::equal, make_column(given->column), own);
    }));
  }
  return conditions;
}

ExpressionList bind_clause_row(const ast::MergeClause& clause, const Names& source, Scope& scope,
                               WriteBinder& binder) {
  const Table& table = binder.table();
  const bool inserts = clause.action == RowAction::insert;
  const bool is_listed = clause.origin == ast::MergeValues::listed;
  std::vector<ast::Name> names = clause.columns;
  ExpressionList given;
  for (const NamedColumn& named : source.columns) {
    if (named.is_hidden || is_listed || clause.origin == ast::MergeValues::defaults) continue;
    given.push_back(make_column(named.column));
    if (clause.origin == ast::MergeValues::source_by_name) names.push_back({named.name, clause.offset});
  }
  std::vector<size_t> columns = resolve_columns(table, names);
  // Nothing says which columns a narrower source lacks.
  if (!given.empty() && given.size() != columns.size()) {
    throw Error(sqlstate::syntax_error,
                fmt::format("the source has {} columns for {} target columns", given.size(), columns.size()))
        .at(clause.offset)
        .with_hint("List the values, or add BY NAME.");
  }
  WriteBinder::fit_columns(columns, is_listed ? clause.values.size() : given.size(), !names.empty(),
                           clause.offset);
  ExpressionList row(table.columns().size());
  for (size_t i = 0; i < columns.size(); ++i) {
    if (!is_listed || clause.values[i]->kind != ast::ExpressionKind::default_value) {
      if (!inserts) binder.require_updatable(columns[i], clause.offset);
      if (inserts && !binder.takes_value(columns[i], clause.overriding, clause.offset)) continue;
    }
    row[columns[i]] = is_listed
                          ? binder.bind_value(*clause.values[i], columns[i], scope)
                          : placed_at(clause.offset, [&] { return binder.fitted(given[i], columns[i]); });
  }
  return inserts ? binder.with_defaults(std::move(row)) : row;
}

}  // namespace

std::vector<std::vector<size_t>> conflict_keys(const ast::ConflictClause& clause, const Table& table) {
  const TableDefinition& definition = table.definition();
  if (!clause.constraint.text.empty()) {
    const auto index = std::ranges::find(definition.indexes, clause.constraint.text, &IndexDefinition::name);
    if (index != definition.indexes.end() && index->is_unique()) return {index->columns};
    throw Error(sqlstate::undefined_object,
                fmt::format("unique constraint \"{}\" for table \"{}\" does not exist",
                            clause.constraint.text, table.name()))
        .at(clause.constraint.offset);
  }
  if (!clause.columns.empty()) {
    if (const IndexDefinition* index = definition.find_unique_index(resolve_columns(table, clause.columns)))
      return {index->columns};
    throw Error(sqlstate::invalid_column_reference,
                "there is no unique constraint matching the ON CONFLICT specification")
        .at(clause.columns[0].offset);
  }
  std::vector<std::vector<size_t>> keys = table.unique_keys();
  if (clause.action == ast::ConflictAction::nothing) return keys;
  if (keys.empty()) {
    throw Error(
        sqlstate::invalid_column_reference,
        fmt::format("table \"{}\" has no primary or unique key on which rows could conflict", table.name()))
        .at(clause.offset);
  }
  // A column that is declared PRIMARY KEY and UNIQUE is one key.
  if (std::ranges::all_of(keys, [&](const auto& key) { return std::ranges::is_permutation(key, keys[0]); }))
    return {keys[0]};
  throw Error(sqlstate::syntax_error,
              fmt::format("table \"{}\" has {} unique keys, so the conflict must name one", table.name(),
                          keys.size()))
      .at(clause.offset)
      .with_hint("Write ON CONFLICT (column) DO UPDATE.");
}

BoundWrite bind_upsert(const ast::Insert& insert, std::span<const size_t> given,
                       const Table::Conflicts& conflicts, const BindContext& context) {
  WriteBinder binder(context, insert);
  const ast::ConflictClause& clause = *insert.on_conflict;
  BoundFrom rows = binder.scan(conflicts.rows, "excluded");
  const size_t width = binder.table().columns().size();
  const ExpressionPtr id = make_column(rows.names.columns[width].column);
  const ExpressionPtr partner = make_column(rows.names.columns[width + 1].column);
  const Column position = binder.add_row_id(rows, false);
  ExpressionList proposed;
  for (size_t column = 0; column < width; ++column)
    proposed.push_back(make_column(rows.names.columns[column].column));
  const ExpressionPtr is_new =
      make_comparison(Comparison::equal, id, make_constant(Value::bigint(KeyConflicts::none)));
  std::vector<WriteBinder::Branch> branches{{is_new, RowAction::insert, proposed}};
  if (clause.action == ast::ConflictAction::nothing)
    return binder.finish_branches(std::move(rows.plan), id, proposed, branches);

  WriteBinder::TargetScan target = binder.scan_target(conflicts.partners);
  add_join(rows.plan, JoinKind::left, std::move(target.from.plan),
           {make_comparison(Comparison::equal, partner, make_column(target.id))});
  // A bare name is the stored row's.
  rows.names.relations[0].columns.resize(width);
  Scope scope{.names = std::move(target.from.names),
              .forbids_aggregates = "ON CONFLICT",
              .forbids_windows = "ON CONFLICT"};
  scope.names.add({rows.names.relations}, clause.offset);
  ExpressionPtr is_updated = is_present(target.id);
  if (clause.where) is_updated = narrowed(is_updated, bind_when(*clause.where, "WHERE", scope, binder));
  branches.push_back({is_updated, RowAction::update,
                      clause.action == ast::ConflictAction::replace
                          ? replacing_row(insert, given, proposed, binder.table())
                          : binder.bind_assignments(clause.assignments, scope)});
  StatementBinder::attach_subqueries(rows.plan, scope);
  auto as_proposed = make_operator<Sort>();
  as_proposed->keys.push_back({position});
  insert_operator(rows.plan, std::move(as_proposed));
  return binder.finish_branches(std::move(rows.plan), id, target.row, branches);
}

BoundWrite bind_merge(const ast::Merge& merge, const BindContext& context) {
  WriteBinder binder(context, merge);
  WriteBinder::TargetScan target =
      binder.scan_target(context.names.table(merge.table.qualified_name()).table);
  BoundFrom source = binder.bind_from({&merge.source, 1}, nullptr);
  Names both = source.names;
  both.add(target.from.names, merge.table.offset);
  Scope scope{.names = both, .forbids_aggregates = "MERGE", .forbids_windows = "MERGE"};
  ExpressionList conditions = merge_conditions(merge, source.names, target.row, scope, binder);
  if (!scope.subqueries.empty())
    refuse("a subquery in the ON of MERGE", merge.condition->offset, "Put it into the source.");

  const auto has_clause = [&](ast::MergeMatch match) {
    return std::ranges::count(merge.clauses, match, &ast::MergeClause::match) > 0;
  };
  const bool keeps_source = has_clause(ast::MergeMatch::only_source),
             keeps_target = has_clause(ast::MergeMatch::only_target);
  const ExpressionPtr has_target = is_present(target.id);
  const ExpressionPtr has_source =
      keeps_target ? is_present(add_marker(source.plan, binder.pool())) : make_constant(Value::boolean(true));
  add_join(source.plan,
           keeps_target ? (keeps_source ? JoinKind::full : JoinKind::right)
                        : (keeps_source ? JoinKind::left : JoinKind::inner),
           std::move(target.from.plan), std::move(conditions));

  std::vector<WriteBinder::Branch> branches;
  for (const ast::MergeClause& clause : merge.clauses) {
    WriteBinder::Branch& branch =
        branches.emplace_back(WriteBinder::Branch{make_and({has_source, has_target}), clause.action});
    scope.names = both;
    if (clause.match != ast::MergeMatch::both) {
      const bool has_only_source = clause.match == ast::MergeMatch::only_source;
      branch.condition = make_not(has_only_source ? has_target : has_source);
      scope.names = has_only_source ? source.names : target.from.names;
    }
    if (clause.condition)
      branch.condition = narrowed(branch.condition, bind_when(*clause.condition, "WHEN", scope, binder));
    if (clause.action == RowAction::insert || clause.action == RowAction::update)
      branch.row = bind_clause_row(clause, source.names, scope, binder);
  }
  StatementBinder::attach_subqueries(source.plan, scope);
  return binder.finish_branches(std::move(source.plan), make_column(target.id), target.row, branches);
}

}  // namespace tenon::engine

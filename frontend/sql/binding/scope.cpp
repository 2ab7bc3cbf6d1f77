#include "frontend/sql/binding/scope.h"

#include <fmt/format.h>

#include <algorithm>

#include "algebra/plan/walk.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

template <class Item>
const Item* find_named(std::span<const std::type_identity_t<Item>> items, std::string Item::* name_of,
                       std::string_view name, size_t offset, bool (*counts)(const Item&) = nullptr) {
  for (const bool is_exact : {true, false}) {
    const Item* found = nullptr;
    for (const Item& item : items) {
      if (is_exact ? item.*name_of != name : !equal_ignoring_case(item.*name_of, name)) continue;
      if (counts != nullptr && !counts(item)) continue;
      if (found != nullptr) {
        throw Error(sqlstate::ambiguous_column, fmt::format("reference \"{}\" is ambiguous", name))
            .at(offset)
            .with_hint(is_exact ? "Put the table's name and a dot before it."
                                : "Write it in double quotes, in its own letter case.");
      }
      found = &item;
    }
    if (found != nullptr) return found;
  }
  return nullptr;
}

[[noreturn]] void throw_unknown_column(const ast::Expression& reference,
                                       const std::vector<std::string>& candidates) {
  const std::string& name = reference.names.back();
  const std::string shown =
      reference.names.size() == 1 ? '"' + name + '"' : fmt::format("{}", fmt::join(reference.names, "."));
  std::string hint = did_you_mean(name, candidates);
  // Only a name in double quotes keeps its capitals.
  if (reference.names.size() == 1 && name != to_lower_ascii(name))
    hint += fmt::format("{}A text needs single quotes.", hint.empty() ? "" : " ");
  throw Error(sqlstate::undefined_column, fmt::format("column {} does not exist", shown))
      .at(reference.offset)
      .with_hint(hint);
}

NamedValue use(const NamedColumn& found, Scope& owner, size_t offset) {
  owner.places[found.column] = offset;
  return {found.name, make_column(found.column)};
}

// Whether `qualifiers` are its schema, its database, or both.
bool names_place(std::span<const std::string> qualifiers, const Place& place) {
  const bool is_default = place.schema == Place::default_schema;
  const bool names_database = equal_ignoring_case(qualifiers.front(), place.database);
  const bool names_schema =
      equal_ignoring_case(qualifiers.back(), place.schema) || (is_default && qualifiers.back() == "main");
  return qualifiers.size() == 1 ? names_schema || (is_default && names_database)
                                : names_schema && names_database;
}

// The innermost query with the reference's table. Its schema or database chooses among tables of one name.
Scope* find_owner(const ast::Expression& reference, Scope& scope) {
  const std::span qualifiers = std::span(reference.names).first(reference.names.size() - 2);
  Scope *innermost = nullptr, *without_place = nullptr;
  for (Scope* level = &scope; level != nullptr; level = level->outer) {
    const Names::Relation* relation =
        level->names.find_relation(reference.names[qualifiers.size()], reference.offset);
    if (relation == nullptr) continue;
    if (qualifiers.empty() || (relation->place && names_place(qualifiers, *relation->place))) return level;
    if (innermost == nullptr) innermost = level;
    if (without_place == nullptr && !relation->place) without_place = level;
  }
  return without_place != nullptr ? without_place : innermost;
}

NamedValue resolve_qualified(const ast::Expression& reference, Scope& scope) {
  const std::string& alias = reference.names[reference.names.size() - 2];
  std::vector<std::string> candidates;
  if (Scope* owner = find_owner(reference, scope)) {
    const std::vector<NamedColumn>& columns = owner->names.find_relation(alias, reference.offset)->columns;
    if (const NamedColumn* found = find_column(columns, reference.names.back(), reference.offset))
      return use(*found, *owner, reference.offset);
    for (const NamedColumn& column : columns) candidates.push_back(column.name);
    throw_unknown_column(reference, candidates);
  }
  for (const Names::Relation& relation : scope.names.relations) candidates.push_back(relation.alias);
  const std::string dotted = alias + "." + reference.names.back();
  const bool is_one_name = find_column(scope.names.columns, dotted, reference.offset) != nullptr;
  throw Error(sqlstate::undefined_table, fmt::format("missing FROM-clause entry for table \"{}\"", alias))
      .at(reference.offset)
      .with_hint(is_one_name ? fmt::format("A name with a dot needs double quotes: \"{}\".", dotted)
                             : did_you_mean(alias, candidates));
}

// For a value that was bound elsewhere in `owner`, and may hold what this place forbids.
NamedValue reuse(NamedValue named, const Scope& place, const Scope& owner, size_t offset) {
  std::string_view no_aggregates = owner.forbids_aggregates, no_windows = owner.forbids_windows;
  for (const Scope* level = &place; level != &owner; level = level->outer) {
    if (level->forbids_aggregates == aggregate_argument) no_aggregates = no_windows = aggregate_argument;
  }
  if (no_aggregates.empty() && no_windows.empty()) return named;
  const ColumnSet read = columns_of(*named.value);
  if (!no_aggregates.empty() && needs_aggregate(read, owner)) {
    throw Error(sqlstate::grouping_error,
                fmt::format("aggregate functions are not allowed in {}", no_aggregates))
        .at(offset)
        .with_hint(fmt::format("\"{}\" stands for one.", named.name));
  }
  if (!no_windows.empty() && needs_window(read, owner)) {
    throw Error(sqlstate::windowing_error, fmt::format("window functions are not allowed in {}", no_windows))
        .at(offset)
        .with_hint(fmt::format("\"{}\" stands for one.", named.name));
  }
  return named;
}

ColumnSet with_sources(ColumnSet columns, const Scope& scope) {
  for (auto waiting = scope.subqueries.rbegin(); waiting != scope.subqueries.rend(); ++waiting) {
    if (columns.intersects(columns_added_by(**waiting))) columns |= columns_read_by(**waiting);
  }
  return columns;
}

}  // namespace

bool needs_aggregate(const ColumnSet& columns, const Scope& scope) {
  if (scope.aggregates.empty() && scope.groupings.empty()) return false;
  const ColumnSet read = with_sources(columns, scope);
  return std::ranges::any_of(scope.aggregates,
                             [&](const AggregateCall& call) { return read.contains(call.column); }) ||
         std::ranges::any_of(scope.groupings, [&](const auto& call) { return read.contains(call.first); });
}

bool needs_window(const ColumnSet& columns, const Scope& scope) {
  if (scope.windows.empty()) return false;
  const ColumnSet read = with_sources(columns, scope);
  return std::ranges::any_of(
      scope.windows, [&](const PendingWindowCall& pending) { return read.contains(pending.call.column); });
}

ColumnSet columns_added_by(const Operator& waiting) {
  return waiting.is<Join>() && waiting.as<Join>().join_kind == JoinKind::single
             ? output_columns(waiting.input(1))
             : ColumnSet(defined_columns(waiting));
}

ColumnSet columns_read_by(const Operator& waiting) {
  return used_columns(waiting) | (waiting.is<Join>() ? free_columns(waiting.input(1)) : ColumnSet());
}

void Names::add(const Names& more, size_t offset) {
  for (const Relation& relation : more.relations) {
    for (const Relation& earlier : relations) {
      if (earlier.alias != relation.alias || relation.alias.empty()) continue;
      throw Error(sqlstate::duplicate_alias,
                  fmt::format("table name \"{}\" specified more than once", relation.alias))
          .at(offset)
          .with_hint("Give one of them an alias.");
    }
    relations.push_back(relation);
  }
  columns.insert(columns.end(), more.columns.begin(), more.columns.end());
}

const Names::Relation* Names::find_relation(std::string_view alias, size_t offset) const {
  return find_named(relations, &Relation::alias, alias, offset);
}

ColumnSet Names::all_columns() const {
  ColumnList all;
  for (const NamedColumn& named : columns) all.push_back(named.column);
  for (const Relation& relation : relations) {
    for (const NamedColumn& named : relation.columns) all.push_back(named.column);
  }
  return ColumnSet(std::move(all));
}

const NamedColumn* find_column(const std::vector<NamedColumn>& columns, std::string_view name,
                               size_t offset) {
  const NamedColumn* visible = find_visible_column(columns, name, offset);
  return visible != nullptr ? visible : find_named(columns, &NamedColumn::name, name, offset);
}

const NamedColumn* find_visible_column(const std::vector<NamedColumn>& columns, std::string_view name,
                                       size_t offset) {
  return find_named(
      columns, &NamedColumn::name, name, offset,
      +[](const NamedColumn& column) { return !column.is_hidden; });
}

NamedValue resolve_name(const ast::Expression& reference, Scope& scope) {
  if (reference.names.size() > 1) return resolve_qualified(reference, scope);
  const std::string& name = reference.names[0];
  for (const Scope* level = &scope; level != nullptr; level = level->outer) {
    if (const NamedValue* argument = find_named(level->arguments, &NamedValue::name, name, reference.offset))
      return reuse(*argument, scope, *level, reference.offset);
  }
  for (Scope* level = &scope; level != nullptr; level = level->outer) {
    if (const NamedColumn* found = find_visible_column(level->names.columns, name, reference.offset))
      return use(*found, *level, reference.offset);
  }
  if (const NamedValue* alias = find_named(scope.aliases, &NamedValue::name, name, reference.offset))
    return *alias;
  for (Scope* level = &scope; level != nullptr; level = level->outer) {
    if (const NamedColumn* hidden = find_column(level->names.columns, name, reference.offset))
      return use(*hidden, *level, reference.offset);
  }
  for (const Scope* level = &scope; level != nullptr; level = level->outer) {
    if (std::optional<NamedValue> item = level->reuse_alias ? level->reuse_alias(reference) : std::nullopt)
      return reuse(std::move(*item), scope, *level, reference.offset);
  }
  if (std::ranges::count(scope.items, name, &ast::SelectItem::alias) > 0) {
    throw Error(sqlstate::undefined_column, fmt::format("column \"{}\" does not exist", name))
        .at(reference.offset)
        .with_hint("An item of the select list can use only the aliases before it, and none of COLUMNS.");
  }
  std::vector<std::string> candidates;
  for (const Scope* level = &scope; level != nullptr; level = level->outer) {
    for (const NamedColumn& column : level->names.columns) candidates.push_back(column.name);
  }
  throw_unknown_column(reference, candidates);
}

}  // namespace tenon::engine

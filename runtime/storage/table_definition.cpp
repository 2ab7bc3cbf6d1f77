#include "runtime/storage/table_definition.h"

#include <algorithm>
#include <unordered_set>

#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

template <class Constraint>
void forget_column(std::vector<Constraint>& constraints, size_t column) {
  std::erase_if(constraints,
                [&](const Constraint& one) { return std::ranges::count(one.columns, column) > 0; });
  for (Constraint& constraint : constraints) {
    for (size_t& used : constraint.columns) used -= used > column ? 1 : 0;
  }
}

}  // namespace

void TableDefinition::check_columns() const {
  if (columns.size() > max_table_columns) {
    throw Error(sqlstate::too_many_columns,
                "tables can have at most " + std::to_string(max_table_columns) + " columns");
  }
  std::unordered_set<std::string_view> names;
  for (const ColumnDefinition& column : columns) {
    if (names.insert(column.name).second) continue;
    throw Error(sqlstate::duplicate_column, "column \"" + column.name + "\" specified more than once");
  }
}

bool TableDefinition::has_constraint(std::string_view constraint) const {
  const auto is_named = [&](const auto& one) { return one.name == constraint; };
  return std::ranges::any_of(indexes, is_named) || std::ranges::any_of(checks, is_named) ||
         std::ranges::any_of(foreign_keys, is_named);
}

std::string TableDefinition::name_constraint(std::span<const size_t> named_columns, std::string_view suffix,
                                             const NameTest& is_taken_elsewhere) const {
  std::string stem = name;
  for (const size_t column : named_columns) stem += "_" + columns[column].name;
  stem.append("_").append(suffix);
  std::string chosen = stem;
  for (unsigned i = 1; has_constraint(chosen) || (is_taken_elsewhere && is_taken_elsewhere(chosen)); ++i)
    chosen = stem + std::to_string(i);
  return chosen;
}

std::string TableDefinition::name_index(const IndexDefinition& index,
                                        const NameTest& is_taken_elsewhere) const {
  if (index.kind == IndexKind::primary_key) return name_constraint({}, "pkey", is_taken_elsewhere);
  return name_constraint(index.columns, index.kind == IndexKind::unique_constraint ? "key" : "idx",
                         is_taken_elsewhere);
}

void TableDefinition::add_index(IndexDefinition index) {
  const bool is_primary = index.kind == IndexKind::primary_key;
  if (is_primary && std::ranges::count(indexes, IndexKind::primary_key, &IndexDefinition::kind) > 0) {
    throw Error(sqlstate::invalid_table_definition,
                "multiple primary keys for table \"" + name + "\" are not allowed");
  }
  if (index.name.empty()) index.name = name_index(index);
  if (has_constraint(index.name))
    throw Error(sqlstate::duplicate_table, "relation \"" + index.name + "\" already exists");
  for (const size_t column : index.columns) columns[column].not_null |= is_primary;
  indexes.push_back(std::move(index));
}

void TableDefinition::remove_column(size_t column) {
  columns.erase(columns.begin() + static_cast<ptrdiff_t>(column));
  rules.erase(rules.begin() + static_cast<ptrdiff_t>(column));
  forget_column(indexes, column);
  forget_column(checks, column);
  forget_column(foreign_keys, column);
}

size_t TableDefinition::find_column(std::string_view column) const {
  return std::ranges::find(columns, column, &ColumnDefinition::name) - columns.begin();
}

std::vector<size_t> TableDefinition::referenced_columns(const ForeignKey& key) const {
  std::vector<size_t> positions;
  for (const std::string& column : key.referenced) positions.push_back(find_column(column));
  return positions;
}

const IndexDefinition* TableDefinition::find_unique_index(std::span<const size_t> key) const {
  const auto found = std::ranges::find_if(indexes, [&](const IndexDefinition& index) {
    return index.is_unique() && std::ranges::is_permutation(index.columns, key);
  });
  return found == indexes.end() ? nullptr : &*found;
}

}  // namespace tenon::engine

#include "algebra/operators/filter_and_map.h"

#include <algorithm>

#include "algebra/expressions/predicate.h"
#include "algebra/expressions/print.h"
#include "algebra/operators/properties.h"

namespace tenon::engine {

void Filter::describe(Facts& facts) const {
  facts.add("condition", to_text(*make_and(predicates)));
}

Nullable Filter::find_nullable(Column column, NullSearch& search) const {
  const Nullable below = input().find_nullable(column, search);
  return below == true ? !any_rejects_nulls(predicates, {column}) : below;
}

// A column that equals a constant is of no use in a key.
UniqueKeys Filter::find_keys(KeySearch& search) const {
  UniqueKeys keys = search.keys_of(input());
  for (const ExpressionPtr& predicate : predicates) {
    if (!is_equality(*predicate) || predicate->comparison != Comparison::equal) continue;
    Column column = as_column(*predicate->operands[0]);
    if (column == nullptr || !is_constant(*predicate->operands[1])) continue;
    for (UniqueKey& key : keys) key.columns.erase(column);
  }
  return keys;
}

ColumnSet copies_of(const ColumnSet& originals, const std::vector<Assignment>& assignments) {
  ColumnList copies;
  for (const auto& [column, expression] : assignments) {
    if (as_column(*expression) != nullptr && originals.contains(expression->column)) copies.push_back(column);
  }
  return ColumnSet(std::move(copies));
}

void Map::describe(Facts& facts) const {
  facts.add("columns", list_of(assignments, [](const Assignment& one) {
              return one.column->name + " := " + to_text(*one.expression);
            }));
}

Nullable Map::find_nullable(Column column, NullSearch& search) const {
  const auto own = std::ranges::find(assignments, column, &Assignment::column);
  return own != assignments.end() ? search.may_be_null(column, *own->expression, *this)
                                  : input().find_nullable(column, search);
}

void Map::find_dependencies(std::vector<Dependency>& found) const {
  input().find_dependencies(found);
  for (const auto& [column, expression] : assignments) add_twins(found, column, as_column(*expression));
}

bool Map::ascends_in(Column column) const {
  const auto own = std::ranges::find(assignments, column, &Assignment::column);
  return ascends(input(), own == assignments.end() ? column : as_widened_column(*own->expression));
}

ColumnSet Map::stored_text() const {
  const ColumnSet stored = input().stored_text();
  return stored | copies_of(stored, assignments);
}

}  // namespace tenon::engine

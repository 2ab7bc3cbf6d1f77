// The names and expressions within the definition of a table.
#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "frontend/sql/binding/statement_binder.h"

namespace tenon::engine {

size_t resolve_column(const Table& table, const ast::Name& name) {
  if (const size_t exact = table.definition().find_column(name.text); exact < table.columns().size())
    return exact;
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

std::optional<Value> bind_default(const ast::Expression& expression, Type type, const BindContext& context) {
  StatementBinder binder(context);
  Scope scope;
  const ExpressionPtr value = binder.bind(expression, scope);
  if (!scope.subqueries.empty() || !is_volatile(*value)) return bind_constant(expression, type, context);
  placed_at(expression.offset, [&] { binder.typing().cast(value, type, CastContext::assignment); });
  return std::nullopt;
}

std::vector<size_t> bind_check(const ast::Expression& condition, const TablePtr& table,
                               const BindContext& context) {
  StatementBinder binder(context);
  const BoundFrom from = binder.scan(table, table->name());
  Scope scope{.names = from.names, .forbids_aggregates = "CHECK", .forbids_windows = "CHECK"};
  const ExpressionPtr value = binder.bind(condition, scope);
  if (!scope.subqueries.empty()) refuse("a subquery in CHECK", condition.offset);
  placed_at(condition.offset, [&] { binder.typing().condition(value, "CHECK"); });
  std::vector<size_t> columns;
  for (size_t column = 0; column < table->columns().size(); ++column) {
    const Column named = from.names.columns[column].column;
    if (scope.places.contains(named) || columns_of(*value).contains(named)) columns.push_back(column);
  }
  return columns;
}

}  // namespace tenon::engine

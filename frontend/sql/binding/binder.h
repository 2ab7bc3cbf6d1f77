#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "algebra/plan/plan.h"
#include "frontend/sql/tree/ast.h"
#include "runtime/functions/registry.h"
#include "runtime/storage/catalog.h"

// Resolves names and types, and lowers SQL to the plan's few operators. Errors carry their place.
namespace tenon::engine {

class QueryContext;

struct BindContext {
  const Catalog& catalog;
  QueryContext& query;  // For opening files.
  FunctionEnvironment environment;
  // $1 is the first. One of unknown type is typed by its context, as a quoted literal is.
  std::span<const Value> parameters = {};
  // If set, gets the stored name of each table and view that the statement itself names, once.
  std::vector<std::string>* dependencies = nullptr;
};

Plan bind_query(const ast::Query& query, const BindContext& context);
// For SUMMARIZE: a row of statistics for each of the query's columns.
Plan bind_summary(const ast::Query& query, const BindContext& context);

// The rows that a write hands to its table, in the form that Table::append, update and erase take.
struct BoundWrite {
  TablePtr table;
  Plan plan;
  std::vector<size_t> columns;  // For UPDATE: those that it sets.
};
BoundWrite bind_insert(const ast::Insert& insert, const BindContext& context);
BoundWrite bind_update(const ast::Update& update, const BindContext& context);
BoundWrite bind_delete(const ast::Delete& erase, const BindContext& context);

// For COPY FROM: the whole rows of `table`, where `source` gives its `columns` and the others get defaults.
Plan bind_load(const Table& table, std::span<const size_t> columns, std::shared_ptr<const DataSource> source,
               const BindContext& context);

// For ALTER COLUMN TYPE: all rows of `table`, with one column converted. `conversion` may be null.
Plan bind_conversion(const TablePtr& table, size_t column, Type type, const ast::Expression* conversion,
                     const BindContext& context);

// The value of an expression without columns or subqueries. A quoted literal or NULL stays of unknown type.
Value bind_constant(const ast::Expression& expression, const BindContext& context);
// The same, with an assignment cast: for a DEFAULT, or an argument of EXECUTE.
Value bind_constant(const ast::Expression& expression, Type type, const BindContext& context);

Type resolve_type(const ast::TypeName& name);

// These match exactly or else ignoring case, and otherwise throw with a "Did you mean" hint. A view is not a
// table.
TablePtr resolve_table(const Catalog& catalog, std::string_view name, size_t offset);
size_t resolve_column(const Table& table, const ast::Name& name);
// The same for a list, in which no column may repeat. An empty list stands for all columns.
std::vector<size_t> resolve_columns(const Table& table, std::span<const ast::Name> names);

}  // namespace tenon::engine

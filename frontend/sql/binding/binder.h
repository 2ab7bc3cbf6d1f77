#pragma once

#include <functional>
#include <map>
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

// By their names in lower case.
using Variables = std::map<std::string, Value>;
using ValueRows = std::vector<std::vector<Value>>;

// The program that runs the statement. Both calls give null for a name that it does not know.
class Host {
 public:
  virtual ~Host() = default;
  virtual TablePtr find_table(const std::string& name) = 0;
  virtual ScalarFunctionPtr find_function(const std::string& name) = 0;
};

struct BindContext {
  const Catalog& catalog;
  QueryContext& query;  // For opening files.
  FunctionEnvironment environment;
  // $1 is the first. One of unknown type is typed by its context, as a quoted literal is.
  std::span<const Value> parameters = {};
  // If set, gets the stored name of each table and view that the statement itself names, once.
  std::vector<std::string>* dependencies = nullptr;
  const Variables* variables = nullptr;
  // PIVOT's columns depend on the data, so it runs plans while it is bound: for a few rows, or for a table of
  // that name, which is in no catalog.
  std::function<ValueRows(Plan)> compute_rows = {};
  std::function<TablePtr(Plan, std::string)> compute_table = {};
  Host* host = nullptr;
};

Plan bind_query(const ast::Query& query, const BindContext& context);
// For SUMMARIZE: a row of statistics for each of the query's columns.
Plan bind_summary(const ast::Query& query, const BindContext& context);
// For DESCRIBE: a row of texts for each of the plan's columns.
inline const std::vector<std::string> description_columns = {"column_name", "column_type", "null"};
std::vector<std::vector<std::string>> describe_columns(const Plan& plan);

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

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
#include "runtime/transactions/catalogs.h"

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

struct FoundTable {
  ObjectName name;
  TablePtr table;
};

// Finds what a name means. Each part matches exactly, or else ignoring case.
class NameSearch {
 public:
  // `owner` is the place of the view or table whose stored text is bound. That does not see temporary tables,
  // unless it is one. A `view` may name its own database, whatever that is called today.
  explicit NameSearch(const Catalogs& catalogs, const std::optional<Place>& owner = {},
                      const View* view = nullptr);

  const Catalogs& catalogs() const { return *catalogs_; }
  // Where a name without a qualifier is created.
  Place home() const { return {database_}; }
  // A table, view, index or sequence, in its stored spelling.
  std::optional<ObjectName> find(const ast::QualifiedName& name) const;
  MacroPtr find_macro(std::string_view name) const;
  std::optional<Place> find_place(const ast::QualifiedName& name) const;
  // These throw with a "Did you mean" hint. A view is not a table.
  Place place_of(const ast::QualifiedName& name) const;
  FoundTable table(const ast::QualifiedName& name) const;
  // With as few qualifiers as will do.
  std::string shown_name(const ObjectName& object) const;

 private:
  bool names_own_database(const ast::QualifiedName& name, const std::string& qualifier) const;

  const Catalogs* catalogs_;
  const View* view_;
  std::string database_;
  std::vector<Place> path_;
};

struct BindContext {
  NameSearch names;
  QueryContext& query;  // For opening files.
  FunctionEnvironment environment;
  // $1 is the first. One of unknown type is typed by its context, as a quoted literal is.
  std::span<const Value> parameters = {};
  // If set, gets the stored name of each table, view and sequence that the statement itself names, once.
  std::vector<ObjectName>* dependencies = nullptr;
  const Variables* variables = nullptr;
  // PIVOT's columns depend on the data, so it runs plans while it is bound: for a few rows, or for a table of
  // that name, which is in no catalog.
  std::function<ValueRows(Plan)> compute_rows = {};
  std::function<TablePtr(Plan, std::string)> compute_table = {};
  Host* host = nullptr;
  // Makes nextval, currval or setval for one sequence.
  std::function<ScalarFunctionPtr(const std::string& function, const ObjectName& sequence)>
      sequence_function = {};
  // For SQL that tenon itself has written: tables of the statement, which hide the catalog's.
  ByName<TablePtr> staged = {};
  bool is_listing_views = false;  // For information_schema.columns.
};

Plan bind_query(const ast::Query& query, const BindContext& context);
// For CREATE TABLE AS: the plan, and a column without a name for each of its results.
struct BoundTableContent {
  Plan plan;
  std::vector<ColumnDefinition> columns;
};
BoundTableContent bind_table_content(const ast::Query& query, const BindContext& context);
// For SUMMARIZE: a row of statistics for each of the query's columns.
Plan bind_summary(const ast::Query& query, const BindContext& context);
// For DESCRIBE: a row of texts for each of the plan's columns.
inline const std::vector<std::string> description_columns = {"column_name", "column_type", "null"};
std::vector<std::vector<std::string>> describe_columns(const Plan& plan);

// The rows that a write hands to its table.
struct BoundWrite {
  static constexpr size_t mixed_columns_start = 2;

  FoundTable target;
  // The plan's first columns are those that Table::append, update or erase takes. For MERGE and upserts this
  // is `nothing`, and they are each row's ast::RowAction, its id, and all the table's columns.
  ast::RowAction action = ast::RowAction::nothing;
  Plan plan;
  std::vector<size_t> columns;  // Those that it updates.
  size_t returned = 0;          // So many last columns of the plan are those of RETURNING.
};
// With ON CONFLICT, this gives the proposed rows, and the columns that were given. They meet the table on the
// keys that conflict_keys() gives, and bind_upsert() goes on from there.
BoundWrite bind_insert(const ast::Insert& insert, const BindContext& context);
std::vector<std::vector<size_t>> conflict_keys(const ast::ConflictClause& clause, const Table& table);
BoundWrite bind_upsert(const ast::Insert& insert, std::span<const size_t> given,
                       const Table::Conflicts& conflicts, const BindContext& context);
BoundWrite bind_update(const ast::Update& update, const BindContext& context);
BoundWrite bind_delete(const ast::Delete& erase, const BindContext& context);
BoundWrite bind_merge(const ast::Merge& merge, const BindContext& context);

// For COPY FROM: the whole rows of `table`, where `source` gives its `columns` and the others get defaults.
Plan bind_load(const FoundTable& target, std::span<const size_t> columns,
               std::shared_ptr<const DataSource> source, const BindContext& context);

// The value of an expression without columns or subqueries. A quoted literal or NULL stays of unknown type.
Value bind_constant(const ast::Expression& expression, const BindContext& context);
// The same, with an assignment cast, for an argument of EXECUTE.
Value bind_constant(const ast::Expression& expression, Type type, const BindContext& context);
// The same for a DEFAULT. Nothing if it is volatile, and it is then not computed.
std::optional<Value> bind_default(const ast::Expression& expression, Type type, const BindContext& context);
// The columns that a CHECK names.
std::vector<size_t> bind_check(const ast::Expression& condition, const TablePtr& table,
                               const BindContext& context);

Type resolve_type(const ast::TypeName& name);

// It matches exactly or else ignoring case, and otherwise throws with a "Did you mean" hint.
size_t resolve_column(const Table& table, const ast::Name& name);
// The same for a list, in which no column may repeat. An empty list stands for all columns.
std::vector<size_t> resolve_columns(const Table& table, std::span<const ast::Name> names);

}  // namespace tenon::engine

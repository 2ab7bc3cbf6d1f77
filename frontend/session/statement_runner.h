#pragma once

#include <deque>
#include <map>

#include "codegen/compiled_query.h"
#include "frontend/session/execution.h"
#include "frontend/session/host.h"
#include "frontend/sql/binding/binder.h"
#include "frontend/sql/binding/tables/conversions.h"
#include "runtime/spill/paged_memory.h"

namespace tenon::engine {

class StagedQuery;

// Carries out one statement of any kind. A statement that writes works on a copy of the catalogs, which is
// kept only if all of it succeeds.
class StatementRunner {
 public:
  StatementRunner(Execution& execution, QueryContext& query, std::vector<Value> parameters);

  void run(const ast::Statement& statement);
  // The table is temporary.
  void replace_table(const std::string& name, const std::vector<ColumnDefinition>& columns, Stream& rows);

 private:
  // What a statement, or a foreign key's action, has done to one table.
  struct Change {
    ObjectName table;
    ast::RowAction action;
    std::vector<size_t> columns;  // Of an update.
    Table::Written written;
    bool holds_erased_rows = false;  // Which the same MERGE has deleted.
  };
  using Changes = std::deque<Change>;
  using Staged = ByName<TablePtr>;

  // statement_runner.cpp
  void run_one(const ast::EmptyStatement& /*nothing*/) {}
  void run_one(const ast::QueryPtr& query);
  void run_one(const ast::CopyTo& copy);

  // session_statements.cpp
  void run_one(const ast::Prepare& prepare);
  void run_one(const ast::Execute& execute);
  void run_one(const ast::Deallocate& deallocate);
  void run_one(const ast::Set& set);
  void run_one(const ast::SetVariable& set);
  void run_one(const ast::Show& show);
  void run_one(const ast::ShowTables& show);
  void run_one(const ast::Describe& describe);
  void run_one(const ast::Summarize& summarize);
  void run_one(const ast::Explain& explain);
  void explain_statement(const ast::Statement& statement, std::string_view sql, const ast::Explain& explain);
  // Also sets the parameters.
  std::shared_ptr<const ParsedStatement> find_prepared(const ast::Execute& execute);

  // statements/row_writes.cpp
  void run_one(const ast::Insert& insert);
  void run_one(const ast::Update& update);
  void run_one(const ast::Delete& erase);
  void run_one(const ast::Merge& merge);
  void run_one(const ast::CopyFrom& copy);
  void write_rows(const std::string& command, const ast::QualifiedName& target,
                  const std::function<BoundWrite(Catalogs&)>& bind);
  // The result is null unless the rows had to be staged.
  TablePtr apply(Catalogs& catalogs, BoundWrite bound, Changes& changes);
  void apply_staged(const Table& rows, const BoundWrite& bound, Catalogs& catalogs, Changes& changes);
  void apply_rows(Stream& rows, ast::RowAction action, const BoundWrite& bound, Catalogs& catalogs,
                  Changes& changes);
  // For a data change that tenon itself has written.
  void apply_sql(Catalogs& catalogs, const std::string& sql, Staged staged, Changes& changes);

  // statements/constraints.cpp
  void add_constraints(Catalogs& catalogs, const ObjectName& name, const ast::Constraints& constraints);
  void add_key(Catalogs& catalogs, const ObjectName& name, const ast::KeyDeclaration& key);
  void add_check(Catalogs& catalogs, const ObjectName& name, const ast::CheckDeclaration& declared);
  void add_foreign_key(Catalogs& catalogs, const ObjectName& name,
                       const ast::ForeignKeyDeclaration& declared);

  // statements/enforcement.cpp
  // Checks the changes, and adds those that foreign keys call for.
  void enforce(Catalogs& catalogs, Changes changes);
  void verify_check(const Catalogs& catalogs, const ObjectName& name, const CheckConstraint& check,
                    const TablePtr& rows);
  ValueRows find_violation(const Catalogs& catalogs, const ObjectName& name, const CheckConstraint& check,
                           const TablePtr& rows);
  void verify_updated(const Catalogs& catalogs, const CheckConstraint& check, const Change& change);
  void verify_parents(const Catalogs& catalogs, const Catalogs::Reference& reference, const TablePtr& rows);
  void verify_no_children(const Catalogs& catalogs, const Catalogs::Reference& reference,
                          const TablePtr& keys, KeyAction action);
  TablePtr lost_keys(const Catalogs& catalogs, const ForeignKey& key, const Change& change);
  void follow_parent(Catalogs& catalogs, const Catalogs::Reference& reference, const TablePtr& keys,
                     const Change& cause, Changes& changes);

  // statements/definitions.cpp
  void run_one(const ast::CreateTable& create);
  void run_one(const ast::CreateTableAs& create);
  void run_one(const ast::CreateView& create);
  void run_one(const ast::CreateIndex& create);
  void run_one(const ast::CreateMacro& create);
  void run_one(const ast::CreateSchema& create);
  void run_one(const ast::Comment& comment);
  // Nothing if the statement is to do nothing.
  std::optional<ObjectName> claim_name(const Catalogs& catalogs, const ast::Creation& create,
                                       ast::ObjectKind kind);
  ColumnRules rules_for(Catalogs& catalogs, const ObjectName& table, const ast::ColumnDeclaration& column);

  // statements/removals.cpp
  void run_one(const ast::Drop& drop);
  void run_one(const ast::DropMacro& drop);
  void run_one(const ast::Truncate& truncate);
  void drop_schema(Catalogs& catalogs, const ast::QualifiedName& given, const ast::Drop& drop);
  // Drops or refuses the defaults that name a sequence which is gone.
  void settle_defaults(const Catalogs& before, Catalogs& catalogs, bool cascade);
  void settle_defaults_in(Catalogs& catalogs, const std::string& database, bool cascade);

  // statements/alterations.cpp
  void run_one(const ast::AlterTable& statement);
  // `former` has the columns that earlier actions have changed, and gets that of this one.
  void alter(Catalogs& catalogs, ObjectName& name, const ast::AlterAction& action, FormerColumns& former);
  void add_column(Catalogs& catalogs, const ObjectName& name, const ast::AlterAction& action);
  void change_type(Catalogs& catalogs, const ObjectName& name, const ast::AlterAction& action,
                   FormerColumns former);
  // Drops or refuses the views that the actions have broken.
  void settle_views(const Catalogs& before, Catalogs& catalogs, const ObjectName& name,
                    std::span<const ast::AlterAction> actions, bool cascade);

  // statements/sequences.cpp
  void run_one(const ast::CreateSequence& create);
  void run_one(const ast::AlterSequence& alter);
  // The new version may have a counter of its own, but currval stays as it is.
  void replace_sequence(Catalog& catalog, Sequence changed);
  ScalarFunctionPtr sequence_function(const Catalogs& catalogs, const std::string& function,
                                      const ObjectName& name);

  // statements/databases.cpp
  void run_one(const ast::TransactionControl& control);
  void run_one(const ast::Attach& attach);
  void run_one(const ast::Detach& detach);
  void run_one(const ast::Maintain& maintain);
  void end_transaction(ast::TransactionStep step);
  void compact(const std::string& database, bool joins_holes);
  void refuse_in_transaction(std::string_view command) const;

  // cluster/statements.cpp
  // Runs all stages but the last, which `plan` becomes. Does nothing and returns false without a cluster.
  bool optimize_for_cluster(Plan& plan);
  std::string with_stages(std::string explained, const ast::Explain& explain) const;
  // The number of rows, if a cluster's tasks could write them.
  std::optional<uint64_t> write_in_parts(const Plan& bound, const FileRequest& request);
  // Whether this is the setting debug_cluster_tasks, which gives the connection a cluster in this process.
  bool set_local_cluster(const ast::Set& set);

  // The catalogs of a statement that only reads.
  const Catalogs& snapshot();
  // `owner` is as for NameSearch.
  BindContext context_for(const Catalogs& catalogs, const std::optional<Place>& owner = {});
  void write(std::string command, const std::function<void(Catalogs&)>& change);
  void save_sequences();
  bool is_writable(const Catalogs& catalogs, const Place& place) const;
  void require_writable(const Catalogs& catalogs, const Place& place) const;
  FoundTable writable_table(const Catalogs& catalogs, const ast::QualifiedName& name) const;
  Storage storage_of(const Catalogs& catalogs, const Place& place) const;
  ValueRows compute_rows(Plan plan);
  // A table of the plan's rows, which lasts no longer than the statement. Its columns are c0, c1 and so on.
  TablePtr stage(Plan plan);
  // For a query that tenon itself has written.
  Plan bind_sql(const Catalogs& catalogs, const std::string& sql, Staged staged,
                const std::optional<Place>& owner = {});
  // Optimises and compiles the plan. `use` runs its stream.
  void with_compiled(Plan& plan, const std::function<void(CompiledQuery&)>& use,
                     RowCounting counting = RowCounting::off, CodeUse code_use = CodeUse::run);
  Table::Written append(const Table& table, Plan plan);
  void send_rows(std::string command, const std::vector<std::string>& names, Stream& rows);
  void send_text(std::string command, const std::vector<std::string>& names,
                 const std::vector<std::vector<std::string>>& rows);

  Execution& execution_;
  Session& session_;
  Store& store_;
  Transaction* const transaction_;
  QueryContext& query_;
  const StatementScope scope_;
  PagedMemory paged_;  // For whatever working memory is refused.
  std::vector<Value> parameters_;
  FunctionEnvironment environment_;
  StatementHost host_{execution_, query_, environment_};
  CatalogsPtr snapshot_;
  // Two calls count as the same only if they share their function.
  std::map<std::pair<SequencePtr, std::string>, ScalarFunctionPtr> sequence_functions_;
  bool has_committed_ = false;
  bool only_plans_ = false;  // EXPLAIN without ANALYZE, once its query is bound.
  std::shared_ptr<StagedQuery> staged_;
  double stages_ms_ = 0;
  std::shared_ptr<const Variables> variables_;
};

}  // namespace tenon::engine

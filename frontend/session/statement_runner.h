#pragma once

#include "codegen/compiled_query.h"
#include "frontend/session/execution.h"
#include "frontend/session/host.h"
#include "frontend/sql/binding/binder.h"
#include "runtime/spill/paged_memory.h"

namespace tenon::engine {

// Carries out one statement of any kind. A statement that writes works on a copy of the catalog, which is
// published only if all of it succeeds.
class StatementRunner {
 public:
  StatementRunner(Execution& execution, QueryContext& query, std::vector<Value> parameters);

  void run(const ast::Statement& statement);
  void replace_table(const std::string& name, const std::vector<ColumnDefinition>& columns, Stream& rows);

 private:
  // statement_runner.cpp
  void run_one(const ast::EmptyStatement& /*nothing*/) {}
  void run_one(const ast::QueryPtr& query);
  void run_one(const ast::Insert& insert);
  void run_one(const ast::Update& update);
  void run_one(const ast::Delete& erase);
  void run_one(const ast::CopyFrom& copy);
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
  void run_one(const ast::Maintain& maintain);
  void run_one(const ast::Explain& explain);
  // Also sets the parameters.
  std::shared_ptr<const ParsedStatement> find_prepared(const ast::Execute& execute);

  // definition_statements.cpp
  void run_one(const ast::CreateTable& create);
  void run_one(const ast::CreateTableAs& create);
  void run_one(const ast::CreateView& create);
  void run_one(const ast::CreateIndex& create);
  void run_one(const ast::Drop& drop);
  void run_one(const ast::CreateMacro& create);
  void run_one(const ast::DropMacro& drop);
  void run_one(const ast::Truncate& truncate);
  void run_one(const ast::AlterTable& alter);
  TablePtr altered(TablePtr table, const ast::AlterAction& action, Catalog& catalog);
  TablePtr with_keys(TablePtr table, std::span<const ast::KeyDeclaration> keys, const Catalog& catalog);
  // False if the statement is to do nothing.
  bool may_create(const Catalog& catalog, const ast::Name& name, ast::OnConflict on_conflict,
                  ast::ObjectKind kind);

  BindContext context_for(const Catalog& catalog);
  ValueRows compute_rows(Plan plan);
  void write(std::string command, const std::function<void(Catalog&)>& change);
  // Optimises and compiles the plan. `use` runs its stream.
  void with_compiled(Plan& plan, const std::function<void(CompiledQuery&)>& use,
                     RowCounting counting = RowCounting::off, CodeUse code_use = CodeUse::run);
  Table::Written append(const Table& table, Plan plan);
  void publish(Catalog& catalog, const Table::Written& written);
  void send_rows(std::string command, const std::vector<std::string>& names, Stream& rows);
  void send_text(std::string command, const std::vector<std::string>& names,
                 const std::vector<std::vector<std::string>>& rows);

  Execution& execution_;
  Session& session_;
  QueryContext& query_;
  const StatementScope scope_;
  PagedMemory paged_;  // For whatever working memory is refused.
  std::vector<Value> parameters_;
  FunctionEnvironment environment_;
  StatementHost host_{execution_, query_, environment_};
  std::shared_ptr<const Catalog> snapshot_;
  std::shared_ptr<const Variables> variables_;
};

}  // namespace tenon::engine

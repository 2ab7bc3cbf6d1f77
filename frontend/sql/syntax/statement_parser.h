#pragma once

#include "frontend/sql/syntax/query_parser.h"
#include "frontend/sql/tree/statement.h"

namespace tenon::engine {

class StatementParser : public QueryParser {
 public:
  using QueryParser::object_name;
  using QueryParser::QueryParser;
  using QueryParser::type_name;

  ast::StatementPtr statement();
  // Semicolons may follow, and nothing else.
  void expect_end();
  std::vector<ast::MacroForm> macro_forms();

 private:
  using Content = decltype(ast::Statement::content);

  // statements.cpp
  Content statement_content();
  [[noreturn]] void refuse_statement() const;
  bool at_plannable() const;
  Content plannable();
  ast::Explain explain();
  bool boolean_option();
  ast::ExplainFormat explain_format();
  ast::Prepare prepare();
  ast::Execute execute();
  ast::Set set();
  ast::Name setting_name();
  ast::Name setting_value();
  Content show();

  // statements/writes.cpp
  ast::Insert insert(ast::With with);
  ast::Overriding overriding();
  ast::ConflictClause conflict_clause();
  ast::Update update(ast::With with);
  std::vector<ast::SetClause> set_clauses();
  void assignments(std::vector<ast::SetClause>& list);
  ast::Delete erase(ast::With with);
  ast::Merge merge(ast::With with);
  ast::MergeClause merge_clause();
  void merge_insert(ast::MergeClause& clause);
  ast::MergeValues source_values();
  ast::TableReference write_target();
  void returning(ast::Write& write);

  // statements/databases.cpp
  bool at_transaction_control() const;
  ast::TransactionControl transaction_control();
  TransactionModes transaction_modes();
  ast::Attach attach();
  ast::Detach detach();
  ast::Maintain maintain();

  // statements/copy.cpp
  Content copy();
  FileRequest file_request();
  FileOption option_list(std::string name);
  FileOption file_option();
  std::string option_value();

  // additions/macros.cpp
  bool at_macro_definition() const;
  ast::CreateMacro create_macro(ast::Creation creation);
  ast::MacroForm macro_form();
  ast::DropMacro drop_macro();
  ast::SetVariable set_variable();

  // statements/definitions.cpp
  Content create();
  ast::Creation creation(ast::OnConflict on_conflict, bool is_temporary);
  void refuse_other_objects(std::string_view verb) const;
  void refuse_parameters(const std::string& place, size_t start) const;
  std::vector<ast::QualifiedName> object_names();
  Content create_table(ast::Creation creation);
  ast::CreateView create_view(ast::Creation creation);
  ast::CreateIndex create_index();
  ast::OnConflict if_not_exists(ast::OnConflict otherwise);
  bool cascades();
  ast::ObjectKind object_kind();
  ast::Drop drop();
  ast::Truncate truncate();
  ast::Comment comment();
  Content alter();
  ast::AlterAction rename_action();
  ast::AlterAction alter_action();
  void alter_column(ast::AlterAction& action);

  // statements/columns.cpp
  ast::ColumnDeclaration column_declaration(ast::Constraints& constraints);
  void identity(ast::ColumnDeclaration& column);
  ast::LikeClause like_clause();
  ast::StoredExpression stored_expression(const std::string& place);
  bool at_table_constraint() const;
  void table_constraint(ast::Constraints& constraints);
  IndexKind key_kind();
  ast::CheckDeclaration check(ast::Name name);
  ast::ForeignKeyDeclaration references(ast::Name name, std::vector<ast::Name> columns);
  KeyAction key_action();
  void constraint_timing();
  ast::SequenceOptions sequence_options();
  int64_t signed_integer();
};

}  // namespace tenon::engine

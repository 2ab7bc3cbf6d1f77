#pragma once

#include "frontend/sql/syntax/query_parser.h"
#include "frontend/sql/tree/statement.h"

namespace tenon::engine {

class StatementParser : public QueryParser {
 public:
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
  ast::Insert insert(ast::With with);
  ast::Update update(ast::With with);
  void assignments(std::vector<ast::SetClause>& list);
  ast::Delete erase(ast::With with);
  ast::TableReference write_target();
  ast::Explain explain();
  bool boolean_option();
  ast::ExplainFormat explain_format();
  ast::Prepare prepare();
  ast::Execute execute();
  ast::Set set();
  ast::Name setting_name();
  ast::Name setting_value();
  Content show();
  ast::Maintain maintain();

  // copy.cpp
  Content copy();
  FileRequest file_request();
  FileOption option_list(std::string name);
  FileOption file_option();
  std::string option_value();

  // additions/macros.cpp
  bool at_macro_definition() const;
  ast::CreateMacro create_macro(ast::OnConflict on_conflict);
  ast::MacroForm macro_form();
  ast::DropMacro drop_macro();
  ast::SetVariable set_variable();

  // definitions.cpp
  Content create();
  void refuse_other_objects(std::string_view verb) const;
  void refuse_parameters(const std::string& place, size_t start) const;
  ast::Name object_name();
  std::vector<ast::Name> object_names();
  Content create_table(ast::OnConflict on_conflict);
  ast::CreateView create_view(ast::OnConflict on_conflict);
  ast::CreateIndex create_index();
  ast::OnConflict if_not_exists(ast::OnConflict otherwise);
  ast::ColumnDeclaration column_declaration(std::vector<ast::KeyDeclaration>& keys);
  ast::DefaultValue default_value();
  bool at_table_constraint() const;
  ast::KeyDeclaration table_constraint();
  IndexKind key_kind();
  bool cascades();
  ast::Drop drop();
  ast::AlterTable alter();
  ast::AlterAction rename_action();
  ast::AlterAction alter_action();
  void alter_column(ast::AlterAction& action);
};

}  // namespace tenon::engine

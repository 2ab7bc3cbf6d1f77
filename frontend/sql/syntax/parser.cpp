#include "frontend/sql/syntax/parser.h"

#include "frontend/sql/syntax/statement_parser.h"

namespace tenon::engine {

ast::StatementPtr parse_statement(std::string_view sql, const std::function<void()>& poll) {
  StatementParser parser(sql, poll);
  ast::StatementPtr statement = parser.statement();
  parser.expect_end();
  return statement;
}

ast::QueryPtr parse_query(std::string_view sql) {
  StatementParser parser(sql, {});
  ast::QueryPtr query = parser.query();
  parser.expect_end();
  return query;
}

ast::ExpressionPtr parse_expression(std::string_view sql) {
  StatementParser parser(sql, {});
  ast::ExpressionPtr expression = parser.expression();
  parser.expect_end();
  return expression;
}

std::vector<ast::MacroForm> parse_macro(std::string_view sql) {
  return StatementParser(sql, {}).macro_forms();
}

ast::TypeName parse_type_name(std::string_view sql) {
  StatementParser parser(sql, {});
  ast::TypeName type = parser.type_name();
  parser.expect_end();
  return type;
}

std::string quote_identifier(std::string_view name) {
  std::string quoted = "\"";
  for (const char c : name) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

std::string quote_literal(std::string_view text) {
  std::string quoted = "'";
  for (const char c : text) quoted.append(c == '\'' ? 2 : 1, c);
  return quoted + "'";
}

}  // namespace tenon::engine

#include "frontend/sql/syntax/parser.h"

#include <algorithm>
#include <map>

#include "frontend/sql/syntax/statement_parser.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

// By their places. A lambda's parameter hides a column of its name.
void find_references(const ast::Expression& node, std::string_view hidden,
                     std::map<size_t, const ast::Expression*>& found) {
  if (node.kind == ast::ExpressionKind::lambda && std::ranges::count(node.names, hidden) > 0) return;
  if (node.kind == ast::ExpressionKind::column) found[node.offset] = &node;
  for (const ast::ExpressionPtr& operand : node.operands) find_references(*operand, hidden, found);
}

}  // namespace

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

ast::QualifiedName parse_object_name(std::string_view sql) {
  StatementParser parser(sql, {});
  ast::QualifiedName name = parser.object_name();
  parser.expect_end();
  return name;
}

std::string rename_in_expression(std::string_view sql, std::string_view table, std::string_view column,
                                 std::string_view new_name) {
  const ast::ExpressionPtr expression = parse_expression(sql);
  std::map<size_t, const ast::Expression*> references;
  find_references(*expression, column, references);
  const TokenList list = tokenize(sql, {});
  std::string renamed;
  size_t copied = 0;
  for (const auto& [offset, reference] : references) {
    const bool is_qualified = reference->names.size() > 1 && equal_ignoring_case(reference->names[0], table);
    const Token& token =
        std::ranges::lower_bound(list.tokens, offset, {}, &Token::offset)[is_qualified ? 2 : 0];
    renamed += sql.substr(copied, offset - copied);
    const bool is_renamed = equal_ignoring_case(token.text, column);
    if (is_renamed) renamed += quote_if_needed(new_name);
    copied = is_renamed ? token.end : token.offset;
  }
  return renamed += sql.substr(copied);
}

std::string quote_if_needed(std::string_view name) {
  const bool is_plain = !name.empty() &&
                        name.find_first_not_of("abcdefghijklmnopqrstuvwxyz_0123456789") == name.npos &&
                        name[0] > '9' && reservation_of(name) == Reservation::none;
  return is_plain ? std::string(name) : quote_identifier(name);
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

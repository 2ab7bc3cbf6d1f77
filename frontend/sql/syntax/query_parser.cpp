#include "frontend/sql/syntax/query_parser.h"

#include <algorithm>

#include "frontend/sql/tree/limits.h"
#include "runtime/base/error.h"

namespace tenon::engine {

QueryParser::Level::Level(QueryParser& parser) : parser_(parser), outer_deepest_(parser.deepest_) {
  parser_.deepest_ = parser_.depth_++;
  grow();
}

QueryParser::Level::~Level() {
  --parser_.depth_;
  parser_.deepest_ = std::max(parser_.deepest_, outer_deepest_);
}

void QueryParser::Level::grow() {
  parser_.check_limit(++parser_.deepest_, limits::nesting, "a statement",
                      "levels of operators and parentheses");
}

void QueryParser::check_limit(size_t count, size_t limit, std::string_view subject,
                              std::string_view things) const {
  if (count <= limit) return;
  throw Error(things == "columns" ? sqlstate::too_many_columns : sqlstate::statement_too_complex,
              std::string(subject) + " may have at most " + std::to_string(limit) + " " + std::string(things))
      .at(offset());
}

ast::ExpressionPtr make_node(ast::ExpressionKind kind, size_t offset, std::string_view text) {
  auto node = std::make_unique<ast::Expression>();
  node->kind = kind;
  node->offset = offset;
  node->text = text;
  return node;
}

ast::ExpressionPtr make_node(ast::ExpressionKind kind, size_t offset, std::string_view text,
                             ast::ExpressionPtr operand) {
  ast::ExpressionPtr node = make_node(kind, offset, text);
  node->operands.push_back(std::move(operand));
  return node;
}

ast::ExpressionPtr make_cast_node(ast::ExpressionPtr operand, ast::TypeName type, size_t offset) {
  ast::ExpressionPtr cast = make_node(ast::ExpressionKind::cast, offset, {}, std::move(operand));
  cast->type = std::make_unique<ast::TypeName>(std::move(type));
  return cast;
}

}  // namespace tenon::engine

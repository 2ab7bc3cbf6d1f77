// * with EXCLUDE, REPLACE, RENAME or a pattern, and COLUMNS.
#include "frontend/sql/syntax/query_parser.h"

namespace tenon::engine {

bool QueryParser::at_star() const {
  size_t ahead = 0;
  while (at_label(ahead) && at(".", ahead + 1)) ahead += 2;
  return at("*", ahead) && !at("columns (", ahead + 1);
}

ast::ExpressionPtr QueryParser::star() {
  ast::ExpressionPtr node = make_node(ast::ExpressionKind::star, offset());
  while (!accept("*")) {
    node->names.push_back(label().text);
    expect(".");
  }
  ast::StarClauses& clauses = *(node->star = std::make_unique<ast::StarClauses>());
  for (const std::string_view keyword : {"exclude", "replace", "rename"}) {
    if (accept(keyword)) star_changes(clauses, keyword);
  }
  if (at_any({"like", "ilike", "similar to"}, at("not") ? 1 : 0)) {
    ast::ExpressionPtr column_name = make_node(ast::ExpressionKind::column, offset());
    column_name->names.push_back(clauses.parameter = "*");
    clauses.choice = membership(std::move(column_name));
  }
  return node;
}

void QueryParser::star_changes(ast::StarClauses& clauses, std::string_view keyword) {
  const bool is_list = accept("(");
  do {
    ast::StarChange& change = clauses.changes.emplace_back();
    if (keyword == "replace") {
      change.value = expression();
      expect("as");
      change.column = label();
      continue;
    }
    change.column = name("a column name");
    if (accept(".")) {
      change.table = change.column.text;
      change.column = label();
    }
    if (keyword == "rename") {
      expect("as");
      change.new_name = label().text;
    }
  } while (is_list && next_item());
  if (is_list) expect(")");
}

ast::ExpressionPtr QueryParser::columns_expression() {
  const size_t start = offset();
  const bool unpacks = accept("*");
  expect("columns (");
  ast::ExpressionPtr node = at_star() ? star() : make_node(ast::ExpressionKind::star, start);
  if (!node->star) {
    node->star = std::make_unique<ast::StarClauses>();
    if (at("lambda") && at_name(1) && at(":", 2)) take();
    if (at_name() && at_any({":", "->"}, 1)) {
      node->star->parameter = label().text;
      take();
    }
    node->star->choice = expression();
  }
  expect(")");
  node->offset = start;
  node->star->use = unpacks ? ast::StarUse::unpacks : ast::StarUse::repeats;
  return node;
}

}  // namespace tenon::engine

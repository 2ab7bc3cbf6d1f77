#include "frontend/sql/syntax/query_parser.h"

#include <algorithm>

#include "frontend/sql/tree/limits.h"
#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

// PostgreSQL's arrays have no more.
constexpr size_t most_dimensions = 6;

bool is_list(const ast::ExpressionPtr& value) {
  return value->kind == ast::ExpressionKind::list;
}

// JSON is no scalar here, for it can hold a list.
bool is_list_of_scalars(const ast::TypeName& type) {
  return type.name == "list" && type.children.size() == 1 && type.children[0].children.empty() &&
         !type.children[0].name.starts_with("json");
}

// 2 for '{{1}, {2}}', and 0 for what is no array in quotes.
size_t dimensions_of_literal(const ast::Expression& value) {
  if (value.kind != ast::ExpressionKind::string) return 0;
  const std::string_view start =
      std::string_view(value.text).substr(0, value.text.find_first_not_of("{ \t\r\n"));
  return std::min(static_cast<size_t>(std::ranges::count(start, '{')), most_dimensions);
}

}  // namespace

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

ast::TypeName list_type(ast::TypeName element) {
  ast::TypeName list{.name = "list", .offset = element.offset};
  list.children.push_back(std::move(element));
  return list;
}

ast::ExpressionPtr make_cast_node(ast::ExpressionPtr operand, ast::TypeName type, size_t offset) {
  // In PostgreSQL, integer[] is the type of arrays with any number of dimensions.
  if (is_list_of_scalars(type)) {
    if (is_list(operand) && std::ranges::any_of(operand->operands, is_list)) {
      for (ast::ExpressionPtr& inner : operand->operands)
        inner = make_cast_node(std::move(inner), type, offset);
      return operand;
    }
    for (size_t i = 1, count = dimensions_of_literal(*operand); i < count; ++i)
      type = list_type(std::move(type));
  }
  ast::ExpressionPtr cast = make_node(ast::ExpressionKind::cast, offset, {}, std::move(operand));
  cast->type = std::make_unique<ast::TypeName>(std::move(type));
  return cast;
}

}  // namespace tenon::engine

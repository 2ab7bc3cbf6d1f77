// Lists, structs and maps as they are written, what reaches into them, and lambdas.
#include <algorithm>

#include "frontend/sql/syntax/query_parser.h"

namespace tenon::engine {
namespace {

using Kind = ast::ExpressionKind;

// Bounds that are left out of a slice.
constexpr std::string_view least_position = "-9223372036854775808", greatest_position = "9223372036854775807";

ast::ExpressionPtr with_lambda(std::string_view function, ast::ExpressionPtr list,
                               const std::vector<std::string>& parameters, ast::ExpressionPtr body) {
  const size_t start = body->offset;
  ast::ExpressionPtr call = make_node(Kind::call, start, function, std::move(list));
  call->operands.emplace_back(make_node(Kind::lambda, start, {}, std::move(body)))->names = parameters;
  return call;
}

}  // namespace

bool QueryParser::at_nested_literal() const {
  return at_any({"[", "{", "array [", "array (", "map {"});
}

ast::ExpressionPtr QueryParser::nested_literal() {
  const size_t start = offset();
  if (at("{")) return struct_literal();
  if (accept("map")) return map_literal(start);
  ast::ExpressionPtr list = make_node(Kind::list, start, accept("array") ? "array" : "");
  if (at("(")) {
    list->query = parenthesized_query();
    return list;
  }
  expect("[");
  while (!at("]")) {
    list->operands.push_back(expression());
    if (list->operands.size() == 1 && at("for")) return comprehension(std::move(list->operands[0]));
    if (!accept(",")) break;
  }
  expect("]");
  return list;
}

// [f(x) FOR x IN list IF condition]
ast::ExpressionPtr QueryParser::comprehension(ast::ExpressionPtr element) {
  expect("for");
  std::vector<std::string> parameters{name("a variable").text};
  if (accept(",")) parameters.push_back(name("a variable").text);
  expect("in");
  ast::ExpressionPtr list = expression();
  if (at("if") && parameters.size() > 1) refuse("IF in a comprehension with positions", "Use list_filter.");
  if (accept("if")) list = with_lambda("list_filter", std::move(list), parameters, expression());
  expect("]");
  return with_lambda("list_transform", std::move(list), parameters, std::move(element));
}

ast::ExpressionPtr QueryParser::struct_literal() {
  ast::ExpressionPtr node = make_node(Kind::structure, take().offset);
  while (!at("}")) {
    if (!at(TokenKind::string) && !at_label()) fail_expecting("a field's name");
    node->names.emplace_back(take().text);
    expect(":");
    node->operands.push_back(expression());
    if (!accept(",")) break;
  }
  expect("}");
  return node;
}

ast::ExpressionPtr QueryParser::map_literal(size_t start) {
  ast::ExpressionPtr call = make_node(Kind::call, start, "map", make_node(Kind::list, start));
  call->operands.push_back(make_node(Kind::list, start));
  expect("{");
  while (!at("}")) {
    call->operands[0]->operands.push_back(expression());
    expect(":");
    call->operands[1]->operands.push_back(expression());
    if (!accept(",")) break;
  }
  expect("}");
  return call;
}

bool QueryParser::at_selector() const {
  return at("[") || (at(".") && (at_label(1) || at("*", 1)));
}

// PostgreSQL takes a subscript only behind a name or parentheses, and gives NULL for a negative one. Other
// forms are DuckDB's, where it counts from the end.
ast::ExpressionPtr QueryParser::selected_operand(Level& level) {
  const bool has_parentheses = at("(");
  ast::ExpressionPtr value = operand();
  const bool is_in_brackets = value->kind == Kind::list && value->text.empty();
  const bool from_end =
      is_in_brackets || (!has_parentheses && value->kind != Kind::column && value->kind != Kind::parameter);
  for (; at_selector(); level.grow()) {
    value = selector(std::move(value));
    if (from_end && value->kind == Kind::subscript) value->text = "from end";
  }
  return value;
}

ast::ExpressionPtr QueryParser::selector(ast::ExpressionPtr value) {
  const size_t start = offset();
  if (at_chained_call()) return chained_call(std::move(value));
  if (accept(". *")) return make_node(Kind::all_fields, start, {}, std::move(value));
  if (accept(".")) return make_node(Kind::field, start, label().text, std::move(value));
  expect("[");
  ast::ExpressionPtr node = make_node(Kind::subscript, start, {}, std::move(value));
  const auto add_bound = [&](std::string_view usual) {
    if (at("- :")) take();
    node->operands.push_back(at_any({":", "::", "]"}) ? make_node(Kind::number, offset(), usual)
                                                      : expression());
  };
  if (at("]")) fail_expecting("a subscript");
  add_bound(least_position);
  if (at_any({":", "::"})) {
    accept(":");
    add_bound(greatest_position);
    if (accept_any({":", "::"}) && !at("]")) node->operands.push_back(expression());
  }
  expect("]");
  return node;
}

bool QueryParser::at_lambda(std::string_view function) const {
  if (at("lambda") && at_name(1) && at_any({":", ","}, 2)) return true;
  // Elsewhere -> is the operator of json.
  if (std::ranges::count(ast::lambda_functions, function, &ast::LambdaFunction::name) == 0) return false;
  return at("(") ? at_name(1) && at("->", behind_parentheses(0)) : at_name() && at("->", 1);
}

ast::ExpressionPtr QueryParser::lambda() {
  ast::ExpressionPtr node = make_node(Kind::lambda, offset());
  const bool has_keyword = !at("->", 1) && accept("lambda");
  const bool has_parentheses = accept("(");
  do {
    node->names.push_back(name("a parameter").text);
  } while (accept(","));
  if (has_parentheses) expect(")");
  expect(has_keyword ? ":" : "->");
  node->operands.push_back(expression());
  return node;
}

// x IN [a, b], or x IN any list, map or text.
ast::ExpressionPtr QueryParser::containment(ast::ExpressionPtr test) {
  ast::ExpressionPtr holder = expression(Precedence::membership);
  const auto is_literal = [](const ast::ExpressionPtr& item) {
    return item->kind == Kind::number || item->kind == Kind::string;
  };
  if (holder->kind == Kind::list && !holder->operands.empty() &&
      std::ranges::all_of(holder->operands, is_literal)) {
    for (ast::ExpressionPtr& item : holder->operands) test->operands.push_back(std::move(item));
    return test;
  }
  test->kind = Kind::call;
  test->text = "contains";
  test->operands.insert(test->operands.begin(), std::move(holder));
  return test;
}

}  // namespace tenon::engine

// CREATE MACRO, DROP MACRO, and the statements on variables.
#include <algorithm>
#include <set>

#include "frontend/sql/syntax/statement_parser.h"
#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

// Each call is tried against all of a macro's forms and parameters.
constexpr size_t most_macro_parameters = 100;

}  // namespace

// PostgreSQL's CREATE FUNCTION has RETURNS, or its body in a string.
bool StatementParser::at_macro_definition() const {
  if (at("macro")) return true;
  const size_t list = at("if not exists", 1) ? 5 : 2;
  return at("function") && at("(", list) && at("as", behind_parentheses(list)) &&
         !at(TokenKind::string, behind_parentheses(list) + 1);
}

ast::CreateMacro StatementParser::create_macro(ast::Creation creation) {
  ast::CreateMacro create{std::move(creation)};
  const size_t start = offset();
  create.forms = macro_forms();
  create.sql = text_since(start);
  refuse_parameters("a macro", start);
  return create;
}

std::vector<ast::MacroForm> StatementParser::macro_forms() {
  std::vector<ast::MacroForm> forms;
  std::set<size_t> sizes;
  do {
    const size_t start = offset();
    const ast::MacroForm& form = forms.emplace_back(macro_form());
    if (!sizes.insert(form.parameters.size()).second || !form.query != !forms[0].query) {
      throw Error(
          sqlstate::feature_not_supported,
          "a macro's forms must differ in their number of parameters, and be all tables or all values")
          .at(start);
    }
  } while (next_item());
  return forms;
}

ast::MacroForm StatementParser::macro_form() {
  ast::MacroForm form;
  expect("(");
  for (bool has_more = !at(")"); has_more; has_more = next_item()) {
    ast::MacroParameter parameter{name("a parameter name")};
    if (std::ranges::any_of(form.parameters,
                            [&](const auto& other) { return other.name.text == parameter.name.text; })) {
      throw Error(sqlstate::duplicate_column,
                  "parameter \"" + parameter.name.text + "\" specified more than once")
          .at(parameter.name.offset);
    }
    if (at_name()) parameter.type = type_name();
    if (accept_any({":=", "=>"})) {
      parameter.default_value = expression();
    } else if (!form.parameters.empty() && form.parameters.back().default_value) {
      fail("Parameters with a default come last.");
    }
    form.parameters.push_back(std::move(parameter));
    check_limit(form.parameters.size(), most_macro_parameters, "a macro", "parameters");
  }
  expect(") as");
  if (accept("table")) {
    form.query = query();
  } else {
    if (at_any({"select", "from", "with"}))
      fail("Write AS TABLE before a query, or put a subquery in parentheses.");
    form.value = expression();
  }
  return form;
}

ast::DropMacro StatementParser::drop_macro() {
  accept("table");
  ast::DropMacro drop{.if_exists = accept("if exists")};
  drop.name = object_name();
  if (at("(")) refuse("DROP FUNCTION with parameters", "A macro is dropped by its name alone.");
  cascades();
  return drop;
}

ast::SetVariable StatementParser::set_variable() {
  const bool has_value = take().text == "set";
  expect("variable");
  ast::SetVariable set{label()};
  if (!has_value) return set;
  if (!accept_any({"=", "to"})) fail_expecting("= or TO");
  set.value = std::make_unique<ast::Query>();
  set.value->offset = offset();
  // Enough to see that a function such as generate_series gives too many.
  set.value->limit = make_node(ast::ExpressionKind::number, offset(), "2");
  set.value->select.items.push_back({expression()});
  return set;
}

}  // namespace tenon::engine

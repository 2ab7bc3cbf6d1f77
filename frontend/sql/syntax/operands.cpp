// What stands between operators, but for calls: literals, names, CASE, subqueries. Also the names of types.
#include <charconv>

#include "frontend/sql/syntax/query_parser.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/base/error.h"
#include "runtime/base/utf8.h"

namespace tenon::engine {
namespace {

using Kind = ast::ExpressionKind;

bool is_made_of(std::string_view text, std::string_view characters) {
  return !text.empty() && text.find_first_not_of(characters) == std::string_view::npos;
}

template <class Integer>
bool read_integer(std::string_view text, Integer& value) {
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  return error == std::errc() && end == text.end();
}

}  // namespace

ast::ExpressionPtr QueryParser::operand() {
  const size_t start = offset();
  if (at(TokenKind::number)) return make_node(Kind::number, start, take().text);
  if (at(TokenKind::string)) return make_node(Kind::string, start, take().text);
  if (at(TokenKind::parameter)) return parameter();
  if (at("(")) return parenthesized();
  if (at_nested_literal()) return nested_literal();
  if (peek().reservation == Reservation::full) return keyword_operand();
  if (!at_label()) fail_expecting("an expression");

  if (at("exists (")) {
    ast::ExpressionPtr test = make_node(Kind::exists, take().offset);
    test->query = parenthesized_query();
    std::vector<ast::SelectItem>& items = test->query->select.items;
    if (test->query->kind == ast::QueryKind::select && items.empty())
      items.push_back({make_node(Kind::null, start)});
    return test;
  }
  if (at("current_schema") && !at("(", 1)) return make_node(Kind::call, start, take().text);
  refuse_any({"xmlelement (", "xmlforest (", "xmlparse (", "xmlserialize ("});
  if (at("columns (")) return columns_expression();
  if (at_interval()) return interval();
  if (at_typed_literal()) return typed_literal();
  if (accept("pg_catalog .") && !at("(", 1)) fail_expecting("a function call");
  return at("(", 1) ? call() : column_reference();
}

ast::ExpressionPtr QueryParser::parameter() {
  size_t number = 0;
  if (at_question_mark()) {
    number = ++question_marks_;
  } else {
    has_dollar_parameters_ = true;
    if (!read_integer(peek().text, number)) number = SIZE_MAX;
  }
  if (has_dollar_parameters_ && question_marks_ > 0)
    throw Error(sqlstate::syntax_error, "a statement cannot mix ? with $1 or $name").at(offset());
  check_limit(number, limits::parameters, "a statement", "parameters");
  if (number == 0) throw Error(sqlstate::undefined_parameter, "there is no parameter $0").at(offset());
  parameter_count_ = std::max(parameter_count_, number);
  return make_node(Kind::parameter, take().offset, std::to_string(number));
}

ast::ExpressionPtr QueryParser::parenthesized() {
  ast::ExpressionPtr node = make_node(at_query(1) ? Kind::subquery : Kind::row, offset());
  if (node->kind == Kind::subquery) {
    node->query = parenthesized_query();
    return node;
  }
  expect("(");
  node->operands.push_back(expression());
  const bool is_row = at(",");
  if (next_item()) add_operands(*node);
  expect(")");
  return is_row ? std::move(node) : std::move(node->operands[0]);
}

ast::ExpressionPtr QueryParser::keyword_operand() {
  const size_t start = offset();
  if (accept("null")) return make_node(Kind::null, start);
  if (at_any({"true", "false"})) return make_node(Kind::boolean, start, take().text);
  if (at("case")) return case_expression();
  if (at("cast")) return call();
  if (at_any({"current_timestamp", "localtime", "localtimestamp"}) && at("(", 1)) {
    ast::ExpressionPtr rounded =
        make_node(Kind::call, start, "round_seconds", make_node(Kind::call, start, take().text));
    rounded->operands.push_back(parenthesized());
    return rounded;
  }
  if (at_any({"current_date", "current_timestamp", "localtime", "localtimestamp"})) {
    return make_node(Kind::call, start, take().text);
  }
  refuse_any({"current_time"}, {}, "Use LOCALTIME or CURRENT_TIMESTAMP.");
  if (accept("current_catalog")) return make_node(Kind::call, start, "current_database");
  refuse_any({"current_role", "current_user", "session_user", "variadic", "unique ("});
  const bool looks_like_column = at_any({",", ".", "from", "=", ")"}, 1);
  fail_expecting(looks_like_column ? "an expression or a column name" : "an expression");
}

ast::ExpressionPtr QueryParser::case_expression() {
  ast::ExpressionPtr node = make_node(Kind::searched_case, take().offset);
  if (!at("when")) {
    node->kind = Kind::simple_case;
    node->operands.push_back(expression());
  }
  do {
    expect("when");
    node->operands.push_back(expression());
    expect("then");
    node->operands.push_back(expression());
  } while (at("when"));
  node->operands.push_back(accept("else") ? expression() : make_node(Kind::null, offset()));
  expect("end");
  return node;
}

ast::ExpressionPtr QueryParser::column_reference() {
  ast::ExpressionPtr column = make_node(Kind::column, offset());
  column->names.push_back(name("an expression or a column name").text);
  while (!at(". *") && !at_chained_call() && accept(".")) column->names.push_back(label().text);
  return column;
}

bool QueryParser::at_typed_literal() const {
  if (!at_name()) return false;
  size_t ahead = at_any({"double precision", "character varying", "char varying"}) ? 2 : 1;
  if (at("(", ahead) && at(TokenKind::number, ahead + 1)) ahead = behind_parentheses(ahead);
  return at(TokenKind::string, ahead) || at_any({"with time zone", "without time zone"}, ahead);
}

ast::ExpressionPtr QueryParser::typed_literal() {
  const size_t start = offset();
  ast::TypeName type = type_name();
  if (!at(TokenKind::string)) fail_expecting("a quoted value");
  const Token& value = take();
  // Only in a cast does char mean char(1).
  if ((type.name == "char" || type.name == "character") && type.modifiers.empty())
    type.modifiers = {std::max<int64_t>(1, static_cast<int64_t>(count_characters(value.text)))};
  return make_cast_node(make_node(Kind::string, value.offset, value.text), std::move(type), start);
}

bool QueryParser::at_interval() const {
  if (!at("interval")) return false;
  if (at("-", 1)) return at(TokenKind::number, 2) && interval_unit(3);
  if (at("(", 1)) return interval_unit(behind_parentheses(1)).has_value();
  return at(TokenKind::string, 1) || at(TokenKind::number, 1);
}

std::optional<std::string> QueryParser::interval_unit(size_t ahead) const {
  if (!at(TokenKind::word, ahead)) return std::nullopt;
  std::string_view word = peek(ahead).text;
  if (word.ends_with('s')) word.remove_suffix(1);
  for (const std::string_view unit : {"century", "decade", "year", "quarter", "month", "week", "day", "hour",
                                      "minute", "second", "millisecond", "microsecond"}) {
    if (word == unit) return std::string(unit);
  }
  return std::nullopt;
}

std::string QueryParser::take_interval_unit() {
  const std::optional<std::string> unit = interval_unit(0);
  if (!unit) fail_expecting("a unit such as DAY");
  take();
  if (at("(") && *unit == "second") refuse("a precision for an interval's seconds");
  type_modifiers();  // The standard's DAY (3) only bounds the number of digits.
  if (at("to") && interval_unit(1))
    refuse("an interval with a range of fields", "Write INTERVAL '1 day 2 hours'.");
  return *unit;
}

ast::ExpressionPtr QueryParser::interval() {
  const size_t start = take().offset;
  const auto literal = [&](const std::string& text, size_t place) {
    return make_cast_node(make_node(Kind::string, place, text), {"interval", {}, start}, start);
  };
  if (at("(")) {
    ast::ExpressionPtr product = make_node(Kind::operation, start, "*", parenthesized());
    product->operands.push_back(literal("1 " + take_interval_unit(), start));
    return product;
  }

  const size_t place = offset();
  const bool quoted = at(TokenKind::string);
  std::string amount = accept("-") ? "-" : "";
  amount += take().text;
  // In INTERVAL '3 days' days, the last word is an alias.
  const bool has_unit = is_made_of(amount, "+-.0123456789 ")
                            ? interval_unit(0).has_value()
                            : at_any({"year", "month", "day", "hour", "minute", "second"});
  if (quoted && !has_unit) return literal(amount, place);

  const std::string unit = take_interval_unit();
  if (!is_made_of(amount, unit == "second" ? "+-.0123456789 " : "+-0123456789 ")) {
    throw Error(sqlstate::feature_not_supported, "an interval cut off at a field is not supported")
        .at(place)
        .with_hint("Put the unit inside the quotes, as in INTERVAL '1.5 days'.");
  }
  return literal(amount + " " + unit, place);
}

// As in PostgreSQL, a size in the brackets means nothing.
ast::TypeName QueryParser::type_name() {
  Level level(*this);
  ast::TypeName type = element_type_name();
  const auto accept_brackets = [&] {
    if (!at("[") || !at(TokenKind::number, 1) || !at("]", 2)) return accept("[ ]");
    for (int i = 0; i < 3; ++i) take();
    return true;
  };
  for (bool has_word = accept("array"); accept_brackets() || has_word; has_word = false) {
    type = list_type(std::move(type));
    level.grow();
  }
  return type;
}

void QueryParser::type_fields(ast::TypeName& type) {
  expect("(");
  if (accept(")")) return;
  do {
    std::string field = type.name == "struct" ? label().text : "";
    type.children.emplace_back(type_name()).field = std::move(field);
  } while (accept(","));
  expect(")");
}

ast::TypeName QueryParser::element_type_name() {
  accept("pg_catalog .");
  refuse_any({"enum (", "union (", "row ("}, "type");
  if (!at_label() || peek().reservation == Reservation::full) fail_expecting("a type");
  ast::TypeName type{.offset = offset()};
  type.name = take().text;
  if (type.name == "struct" || type.name == "map") {
    type_fields(type);
    return type;
  }
  if (type.name == "double" && accept("precision")) type.name += " precision";
  if ((type.name == "character" || type.name == "char" || type.name == "bit") && accept("varying")) {
    type.name += " varying";
  }
  type.modifiers = type_modifiers();
  if (type.name == "time" || type.name == "timestamp") {
    if (accept("with time zone")) {
      type.name += " with time zone";
    } else if (accept("without time zone")) {
      type.name += " without time zone";
    }
  }
  if (type.name == "interval" && at_any({"year", "month", "day", "hour", "minute", "second"})) {
    refuse("an interval type with fields");
  }
  return type;
}

std::vector<int64_t> QueryParser::type_modifiers() {
  std::vector<int64_t> modifiers;
  if (!accept("(")) return modifiers;
  do {
    const bool negative = accept("-");
    int64_t value = 0;
    if (!at(TokenKind::number) || !read_integer(peek().text, value)) fail_expecting("an integer");
    take();
    modifiers.push_back(negative ? -value : value);
  } while (accept(","));
  expect(")");
  return modifiers;
}

}  // namespace tenon::engine

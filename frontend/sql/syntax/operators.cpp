// Operators, by precedence climbing.
#include "frontend/sql/syntax/query_parser.h"

namespace tenon::engine {
namespace {

using Kind = ast::ExpressionKind;

Precedence precedence_of_symbol(std::string_view symbol) {
  if (symbol == "+" || symbol == "-") return Precedence::addition;
  if (symbol == "*" || symbol == "/" || symbol == "%") return Precedence::multiplication;
  if (symbol == "^") return Precedence::power;
  for (const std::string_view comparison : {"=", "<>", "<", "<=", ">", ">="}) {
    if (symbol == comparison) return Precedence::comparison;
  }
  return Precedence::other;
}

// The tree negates a whole test, so x NOT LIKE ANY (...) becomes NOT (x LIKE ALL (...)).
ast::ExpressionPtr negate_pattern(ast::ExpressionPtr test) {
  test->negated = true;
  if (test->kind != Kind::operation) test->kind = test->kind == Kind::any ? Kind::all : Kind::any;
  return test;
}

}  // namespace

ast::ExpressionPtr QueryParser::expression(Precedence floor) {
  Level level(*this);
  ast::ExpressionPtr left = prefixed(level);
  for (Precedence next = infix_precedence(); next > floor; next = infix_precedence()) {
    left = infix(std::move(left), next);
    level.grow();
  }
  return left;
}

ast::ExpressionList QueryParser::expression_list() {
  ast::ExpressionList list;
  do {
    list.push_back(expression());
  } while (next_item());
  return list;
}

void QueryParser::add_operands(ast::Expression& parent) {
  do {
    parent.operands.push_back(expression());
  } while (next_item());
}

Precedence QueryParser::infix_precedence() const {
  if (at(TokenKind::operator_symbol)) return precedence_of_symbol(peek().text);
  if (at_question_mark()) return Precedence::other;
  if (at_any({"::", "["})) return Precedence::cast;
  if (!at(TokenKind::word)) return Precedence::none;
  if (at("or")) return Precedence::disjunction;
  if (at("and")) return Precedence::conjunction;
  if (at_any({"is", "isnull", "notnull"}) || (at("not null") && !is_not_null_a_constraint_))
    return Precedence::is;
  if (at_any({"between", "in", "like", "ilike", "similar to"}, at("not") ? 1 : 0))
    return Precedence::membership;
  if (at("at time zone")) return Precedence::at_time_zone;
  if (at("collate")) return Precedence::collate;
  refuse_any({"overlaps (", "operator ("});
  return Precedence::none;
}

ast::ExpressionPtr QueryParser::prefixed(Level& level) {
  const size_t start = offset();
  if (accept("not")) return make_node(Kind::negation, start, {}, expression(Precedence::negation));
  if (!at(TokenKind::operator_symbol)) return selected_operand(level);
  if (at("* columns (")) return columns_expression();
  if (at("#") && at(TokenKind::number, 1)) refuse("a column's position with #", "Use its name.");
  if (!at_any({"+", "-", "~", "@", "|/", "||/"})) fail_expecting("an expression");

  const std::string_view symbol = take().text;
  ast::ExpressionPtr value =
      expression(symbol == "+" || symbol == "-" ? Precedence::sign : Precedence::other);
  if (symbol != "-" || value->kind != Kind::number)
    return make_node(Kind::operation, start, symbol, std::move(value));
  // Folded, because the least integer of a type has no positive counterpart.
  return make_node(Kind::number, start,
                   value->text.starts_with('-') ? value->text.substr(1) : '-' + value->text);
}

ast::ExpressionPtr QueryParser::infix(ast::ExpressionPtr left, Precedence precedence) {
  const size_t start = offset();
  switch (precedence) {
    case Precedence::disjunction:
    case Precedence::conjunction: return logical_chain(std::move(left), precedence);
    case Precedence::is: return is_test(std::move(left));
    case Precedence::membership: return membership(std::move(left));
    case Precedence::at_time_zone: {
      expect("at time zone");
      ast::ExpressionPtr call = make_node(Kind::call, start, "timezone", expression(precedence));
      call->operands.push_back(std::move(left));
      return call;
    }
    case Precedence::collate: collation(); return left;
    case Precedence::cast:
      if (at("[")) return selector(std::move(left));
      take();
      return make_cast_node(std::move(left), type_name(), start);
    default:
      return at_question_mark() ? key_test(std::move(left)) : symbol_operation(std::move(left), precedence);
  }
}

bool QueryParser::at_question_mark(size_t ahead) const {
  return at(TokenKind::parameter, ahead) && peek(ahead).text == "?";
}

// After an operand, ? is no parameter, but starts one of JSON's operators.
ast::ExpressionPtr QueryParser::key_test(ast::ExpressionPtr value) {
  ast::ExpressionPtr test = make_node(Kind::operation, take().offset, "?", std::move(value));
  if (at_any({"|", "&"}) && offset() == test->offset + 1) test->text += take().text;
  test->operands.push_back(expression(Precedence::other));
  return test;
}

void QueryParser::collation() {
  expect("collate");
  accept("pg_catalog .");
  if (!at_label()) fail_expecting("a collation");
  if (peek().text != "C" && peek().text != "POSIX" && peek().text != "ucs_basic" &&
      peek().text != "default") {
    refuse("collation \"" + std::string(peek().text) + '"', "Text compares bytewise, as with COLLATE \"C\".");
  }
  take();
}

ast::ExpressionPtr QueryParser::logical_chain(ast::ExpressionPtr first, Precedence precedence) {
  const bool is_or = precedence == Precedence::disjunction;
  const Kind kind = is_or ? Kind::disjunction : Kind::conjunction;
  ast::ExpressionPtr chain = make_node(kind, offset(), {}, std::move(first));
  while (accept(is_or ? "or" : "and")) chain->operands.push_back(expression(precedence));
  return chain;
}

ast::ExpressionPtr QueryParser::is_test(ast::ExpressionPtr value) {
  ast::ExpressionPtr test = make_node(Kind::is_null, offset(), {}, std::move(value));
  test->negated = at_any({"notnull", "not null"});
  if (accept_any({"isnull", "notnull", "not null"})) return test;

  expect("is");
  test->negated = accept("not");
  refuse_any({"document", "normalized", "nfc", "nfd", "nfkc", "nfkd", "json", "of"}, "IS");
  if (accept("true")) {
    test->kind = Kind::is_true;
  } else if (accept("false")) {
    test->kind = Kind::is_false;
  } else if (accept("unknown")) {
    test->kind = Kind::is_unknown;
  } else if (accept("distinct")) {
    expect("from");
    test->kind = Kind::is_distinct;
    test->operands.push_back(expression(Precedence::is));
  } else if (!accept("null")) {
    fail_expecting("NULL, TRUE, FALSE, UNKNOWN or DISTINCT FROM");
  }
  return test;
}

ast::ExpressionPtr QueryParser::membership(ast::ExpressionPtr value) {
  const size_t start = offset();
  const bool negated = accept("not");
  const bool is_pattern = !at_any({"in", "between"});
  ast::ExpressionPtr test;
  if (at("in")) {
    test = in_test(std::move(value));
  } else if (accept("between")) {
    test = make_node(at("symmetric") ? Kind::between_symmetric : Kind::between, start, {}, std::move(value));
    accept_any({"symmetric", "asymmetric"});
    test->operands.push_back(expression(Precedence::negation));
    expect("and");
    test->operands.push_back(expression(Precedence::membership));
  } else {
    test = pattern_match(std::move(value));
  }
  test->offset = start;
  if (negated && is_pattern) return negate_pattern(std::move(test));
  test->negated = negated;
  return test;
}

ast::ExpressionPtr QueryParser::in_test(ast::ExpressionPtr value) {
  ast::ExpressionPtr test = make_node(Kind::in_list, take().offset, {}, std::move(value));
  if (at("(") && at_query(1)) {
    test->kind = Kind::any;
    test->text = "=";
    test->query = parenthesized_query();
    return test;
  }
  if (at_nested_literal() || at_name() || at(TokenKind::parameter) || at(TokenKind::string))
    return containment(std::move(test));
  expect("(");
  add_operands(*test);
  expect(")");
  return test;
}

ast::ExpressionPtr QueryParser::pattern_match(ast::ExpressionPtr value) {
  const size_t start = offset();
  const bool similar = accept("similar to");
  ast::ExpressionPtr test = make_node(Kind::operation, start, similar ? "~" : take().text, std::move(value));
  if (!similar && at_quantifier()) return quantified(std::move(test));

  ast::Expression* pattern_holder = test.get();
  if (similar)
    pattern_holder = test->operands.emplace_back(make_node(Kind::call, start, "similar_to_escape")).get();
  pattern_holder->operands.push_back(expression(Precedence::membership));
  if (accept("escape")) pattern_holder->operands.push_back(expression(Precedence::membership));
  return test;
}

ast::ExpressionPtr QueryParser::symbol_operation(ast::ExpressionPtr left, Precedence precedence) {
  if (at("@@") || (at("@") && at_question_mark(1)))
    refuse("matching with @@ or @?", "For JSON, use @> or json_exists.");
  refuse_any({"<->", "<=>"}, "the operator",
             "Use list_distance, list_cosine_distance or IS NOT DISTINCT FROM.");
  const Token& symbol = take();
  ast::ExpressionPtr operation = make_node(Kind::operation, symbol.offset, symbol.text, std::move(left));
  const std::string_view positive = symbol.text.substr(symbol.text.starts_with('!') ? 1 : 0);
  const bool is_pattern = positive == "~~" || positive == "~~*";
  if (is_pattern) operation->text = positive == "~~" ? "like" : "ilike";

  if (at_quantifier()) {
    operation = quantified(std::move(operation));
  } else {
    operation->operands.push_back(expression(precedence));
    if (precedence == Precedence::comparison && infix_precedence() == precedence) {
      fail("Comparisons cannot be chained. Join them with AND, or use BETWEEN.");
    }
  }
  return is_pattern && positive != symbol.text ? negate_pattern(std::move(operation)) : std::move(operation);
}

bool QueryParser::at_quantifier() const {
  return at_any({"any (", "some (", "all ("});
}

ast::ExpressionPtr QueryParser::quantified(ast::ExpressionPtr operation) {
  operation->kind = take().text == "all" ? Kind::all : Kind::any;
  if (at_query(1)) {
    operation->query = parenthesized_query();
    return operation;
  }
  expect("(");
  operation->operands.push_back(expression());
  expect(")");
  return operation;
}

}  // namespace tenon::engine

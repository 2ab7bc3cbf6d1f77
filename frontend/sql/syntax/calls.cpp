// Calls, with the keywords that some have between their arguments, and windows.
#include <algorithm>

#include "frontend/sql/syntax/query_parser.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {
namespace {

using Kind = ast::ExpressionKind;

ast::CallClauses& clauses_of(ast::Expression& call) {
  if (!call.clauses) call.clauses = std::make_unique<ast::CallClauses>();
  return *call.clauses;
}

}  // namespace

ast::ExpressionPtr QueryParser::call() {
  const Token& function = take();
  ast::ExpressionPtr node = make_node(Kind::call, function.offset, function.text);
  expect("(");
  const bool is_special = function.kind == TokenKind::word && special_arguments(*node);
  if (!is_special) plain_arguments(*node);
  expect(")");
  if (node->kind == Kind::cast)
    return make_cast_node(std::move(node->operands[0]), std::move(*node->type), node->offset);
  if (!is_special) call_clauses(*node);
  return node;
}

bool QueryParser::at_chained_call() const {
  return at(".") && at_label(1) && at("(", 2);
}

// x.f(y) is f(x, y).
ast::ExpressionPtr QueryParser::chained_call(ast::ExpressionPtr first) {
  expect(".");
  const Token& function = take();
  ast::ExpressionPtr node = make_node(Kind::call, function.offset,
                                      function.text == "trim" ? "btrim" : function.text, std::move(first));
  expect("(");
  if (at("* )")) fail_expecting("an expression");
  plain_arguments(*node);
  expect(")");
  call_clauses(*node);
  return node;
}

bool QueryParser::special_arguments(ast::Expression& call) {
  if (call.text == "cast" || call.text == "try_cast") {
    cast_arguments(call);
  } else if (call.text == "extract") {
    extract_arguments(call);
  } else if (call.text == "substring") {
    substring_arguments(call);
  } else if (call.text == "trim") {
    trim_arguments(call);
  } else if (call.text == "overlay") {
    overlay_arguments(call);
  } else if (call.text == "position") {
    ast::ExpressionPtr sought = expression(Precedence::membership);
    expect("in");
    call.text = "strpos";
    call.operands.push_back(expression());
    call.operands.push_back(std::move(sought));
  } else if (call.text == "normalize") {
    call.operands.push_back(expression());
    if (accept(",")) {
      const size_t place = offset();
      const bool is_keyword = at_any({"nfc", "nfd", "nfkc", "nfkd"});
      call.operands.push_back(is_keyword ? make_node(Kind::string, place, take().text) : expression());
    }
  } else if (call.text == "make_interval") {
    interval_arguments(call);
  } else if (call.text == "if") {
    call.kind = Kind::searched_case;
    add_operands(call);
    if (call.operands.size() != 3) fail("IF takes a condition and two values.");
  } else if (call.text == "row") {
    call.kind = Kind::row;
    add_operands(call);
  } else {
    return false;
  }
  return true;
}

void QueryParser::cast_arguments(ast::Expression& call) {
  call.kind = call.text == "cast" ? Kind::cast : Kind::try_cast;
  call.text.clear();
  call.operands.push_back(expression());
  expect("as");
  call.type = std::make_unique<ast::TypeName>(type_name());
}

void QueryParser::extract_arguments(ast::Expression& call) {
  if (!at_name() && !at(TokenKind::string)) fail_expecting("a field such as YEAR");
  const Token& field = take();
  call.operands.push_back(make_node(Kind::string, field.offset, to_lower_ascii(field.text)));
  expect("from");
  call.operands.push_back(expression());
}

void QueryParser::substring_arguments(ast::Expression& call) {
  add_operands(call);
  if (call.operands.size() > 1) return;
  refuse_any({"similar"}, "SUBSTRING with");
  ast::ExpressionPtr length = accept("for") ? expression() : nullptr;
  if (!length && !at("from")) fail_expecting("FROM, FOR or a comma");
  call.operands.push_back(accept("from") ? expression() : make_node(Kind::number, offset(), "1"));
  if (!length && accept("for")) length = expression();
  if (length) call.operands.push_back(std::move(length));
}

void QueryParser::trim_arguments(ast::Expression& call) {
  call.text = at("leading") ? "ltrim" : at("trailing") ? "rtrim" : "btrim";
  accept_any({"leading", "trailing", "both"});
  const bool has_from = accept("from");
  add_operands(call);
  if (!has_from && call.operands.size() == 1 && accept("from")) {
    call.operands.insert(call.operands.begin(), expression());
  }
}

void QueryParser::overlay_arguments(ast::Expression& call) {
  add_operands(call);
  if (call.operands.size() > 1) return;
  expect("placing");
  call.operands.push_back(expression());
  expect("from");
  call.operands.push_back(expression());
  if (accept("for")) call.operands.push_back(expression());
}

void QueryParser::interval_arguments(ast::Expression& call) {
  constexpr std::string_view parts[] = {"years", "months", "weeks", "days", "hours", "mins", "secs"};
  call.operands.resize(std::size(parts));
  for (size_t next = 0; !at(")"); ++next) {
    if (next > 0) expect(",");
    const bool is_named = at_label() && at_any({"=>", ":="}, 1);
    if (is_named) next = static_cast<size_t>(std::ranges::find(parts, peek().text) - parts);
    if (next >= std::size(parts) || call.operands[next])
      fail("The parts are years, months, weeks, days, hours, mins and secs, each at most once.");
    if (is_named) {
      take();
      take();
    }
    call.operands[next] = expression();
  }
  for (ast::ExpressionPtr& part : call.operands) {
    if (!part) part = make_node(Kind::number, call.offset, "0");
  }
}

void QueryParser::plain_arguments(ast::Expression& call) {
  if (!at("columns (", 1) && accept("*")) {
    clauses_of(call).star = true;
    return;
  }
  if (at(")")) return;
  if (accept("distinct")) {
    clauses_of(call).distinct = true;
  } else {
    accept("all");
  }
  do {
    if (at_label() && at_any({"=>", ":="}, 1)) {
      call.names.resize(call.operands.size());
      call.names.push_back(label().text);
      take();
    }
    if (at("select")) fail("A subquery needs parentheses of its own.");
    call.operands.push_back(call.operands.size() == 1 && at_lambda(call.text) ? lambda() : expression());
    if (call.text == "json_object" && at_any({":", "value"}))
      refuse("json_object with a colon or VALUE", "Put a comma between a key and its value.");
  } while (at(", select") ? accept(",") : next_item());
  if (!call.names.empty()) call.names.resize(call.operands.size());
  if (accept("order by")) clauses_of(call).order_by = order_items();
  if (!accept("respect nulls") && accept("ignore nulls")) clauses_of(call).ignores_nulls = true;
}

void QueryParser::call_clauses(ast::Expression& call) {
  if (accept("within group")) {
    expect("( order by");
    clauses_of(call).within_group = order_items();
    expect(")");
  }
  if (accept("filter (")) {
    accept("where");
    clauses_of(call).filter = expression();
    expect(")");
  }
  if (!accept("respect nulls") && accept("ignore nulls")) clauses_of(call).ignores_nulls = true;
  if (!accept("over")) return;
  if (at("(")) {
    clauses_of(call).over = window_specification();
  } else {
    const ast::Name window = name("\"(\" or a window name");
    clauses_of(call).over =
        ast::WindowSpecification{.base = window, .parenthesized = false, .offset = window.offset};
  }
}

ast::WindowSpecification QueryParser::window_specification() {
  ast::WindowSpecification window{.offset = offset()};
  expect("(");
  if (at_name() && !at_any({"partition", "rows", "range", "groups"})) window.base = label();
  if (accept("partition")) {
    expect("by");
    window.partition_by = expression_list();
  }
  if (accept("order")) {
    expect("by");
    window.order_by = order_items();
  }
  if (at_any({"rows", "range", "groups"})) window.frame = frame();
  expect(")");
  return window;
}

ast::Frame QueryParser::frame() {
  ast::Frame frame{.offset = offset()};
  frame.unit = at("rows") ? FrameUnit::rows : at("range") ? FrameUnit::range : FrameUnit::groups;
  take();
  const bool has_end = accept("between");
  frame.start = frame_bound();
  if (has_end) {
    expect("and");
    frame.end = frame_bound();
  }
  if (!accept("exclude")) return frame;
  if (accept("current row")) {
    frame.exclusion = FrameExclusion::current_row;
  } else if (accept("group")) {
    frame.exclusion = FrameExclusion::group;
  } else if (accept("ties")) {
    frame.exclusion = FrameExclusion::ties;
  } else if (!accept("no others")) {
    fail_expecting("CURRENT ROW, GROUP, TIES or NO OTHERS");
  }
  return frame;
}

ast::FrameBound QueryParser::frame_bound() {
  if (accept("unbounded preceding")) return {FrameEdge::unbounded_preceding};
  if (accept("unbounded following")) return {FrameEdge::unbounded_following};
  if (accept("current row")) return {FrameEdge::current_row};
  ast::ExpressionPtr distance = expression(Precedence::conjunction);
  if (accept("preceding")) return {FrameEdge::preceding, std::move(distance)};
  if (accept("following")) return {FrameEdge::following, std::move(distance)};
  fail_expecting("PRECEDING or FOLLOWING");
}

}  // namespace tenon::engine

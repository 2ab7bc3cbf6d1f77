// WITH, set operations, SELECT and its clauses but for FROM.
#include <algorithm>

#include "frontend/sql/syntax/query_parser.h"
#include "frontend/sql/tree/limits.h"

namespace tenon::engine {
namespace {

using Kind = ast::ExpressionKind;

bool has_row_limits(const ast::Query& query) {
  return query.limit || query.skip;
}
bool has_outer_clauses(const ast::Query& query) {
  return !query.with.tables.empty() || !query.order_by.empty() || has_row_limits(query);
}

ast::QueryPtr make_parent(ast::QueryKind kind, size_t offset, ast::QueryPtr operand) {
  auto parent = std::make_unique<ast::Query>();
  parent->kind = kind;
  parent->offset = offset;
  parent->operands.push_back(std::move(operand));
  return parent;
}

}  // namespace

// Parentheses hold a query in ((SELECT 1) UNION ...), and an expression in ((SELECT 1) + 2).
bool QueryParser::at_query(size_t ahead) const {
  for (size_t depth = 0; at("(", ahead); ++ahead, ++depth) {
    check_limit(depth, limits::nesting, "a statement", "levels of operators and parentheses");
    const size_t behind = behind_parentheses(ahead);
    if (!at(TokenKind::end, behind) &&
        !at_any({")", ";", "union", "intersect", "except", "order", "limit", "offset", "fetch", "for"},
                behind)) {
      return false;
    }
  }
  return at_any({"select", "with", "values (", "table", "from"}, ahead) || at_pivot_statement(ahead) ||
         at_description(ahead);
}

ast::QueryPtr QueryParser::query() {
  const Level level(*this);
  check_limit(++query_depth_, limits::query_nesting, "a statement", "levels of nested queries");
  ast::QueryPtr result = query_after(with_clause());
  --query_depth_;
  return result;
}

ast::QueryPtr QueryParser::parenthesized_query() {
  if (at_any({"( insert", "( update", "( delete", "( merge"}))
    refuse("a data change inside WITH or another statement");
  expect("(");
  ast::QueryPtr result = query();
  expect(")");
  return result;
}

ast::With QueryParser::with_clause() {
  ast::With with;
  if (!accept("with")) return with;
  with.recursive = !at("as", 1) && accept("recursive");
  do {
    ast::CommonTable& table = with.tables.emplace_back();
    table.alias.name = name("a query name");
    if (at("(")) table.alias.columns = column_list();
    expect("as");
    if (accept("materialized")) {
      table.materialization = ast::Materialization::materialized;
    } else if (accept("not materialized")) {
      table.materialization = ast::Materialization::not_materialized;
    }
    table.query = parenthesized_query();
    refuse_any({"search", "cycle"}, "WITH RECURSIVE with");
  } while (next_item());
  return with;
}

ast::QueryPtr QueryParser::query_after(ast::With with) {
  ast::QueryPtr result = union_chain();
  // Only a query in parentheses has such clauses by now. Sorting it again must not disturb them.
  const bool orders = at("order");
  const bool cuts = at_any({"limit", "offset", "fetch"});
  if ((!with.tables.empty() && !result->with.tables.empty()) || (cuts && has_row_limits(*result)) ||
      (orders && (has_row_limits(*result) || !result->order_by.empty()))) {
    const size_t start = result->offset;
    result = make_parent(ast::QueryKind::nested, start, std::move(result));
  }
  if (!with.tables.empty()) result->with = std::move(with);
  if (accept("order")) {
    expect("by");
    if (accept("all")) {
      order_direction(result->order_by.emplace_back());
    } else {
      result->order_by = order_items();
    }
  }
  if (cuts || orders) row_limits(*result);
  refuse_any({"for update", "for share", "for no key update", "for key share"});
  return result;
}

ast::QueryPtr QueryParser::union_chain() {
  Level level(*this);
  ast::QueryPtr chain = intersect_chain();
  while (at_any({"union", "except"})) {
    add_set_operand(chain, at("union") ? ast::QueryKind::set_union : ast::QueryKind::set_except, level);
  }
  return chain;
}

ast::QueryPtr QueryParser::intersect_chain() {
  Level level(*this);
  ast::QueryPtr chain = simple_query();
  while (at("intersect")) add_set_operand(chain, ast::QueryKind::set_intersect, level);
  return chain;
}

void QueryParser::add_set_operand(ast::QueryPtr& chain, ast::QueryKind kind, Level& level) {
  const size_t start = take().offset;
  const bool all = accept("all");
  if (!all) accept("distinct");
  const bool by_name = kind == ast::QueryKind::set_union && accept("by name");
  refuse_any({"by name"}, "INTERSECT or EXCEPT with");
  refuse_any({"corresponding"}, "a set operation with");
  if (chain->kind != kind || chain->all != all || chain->by_name != by_name || has_outer_clauses(*chain)) {
    chain = make_parent(kind, start, std::move(chain));
    chain->all = all;
    chain->by_name = by_name;
    level.grow();
  }
  chain->operands.push_back(kind == ast::QueryKind::set_intersect ? simple_query() : intersect_chain());
}

ast::QueryPtr QueryParser::simple_query() {
  if (at("(")) return parenthesized_query();
  check_limit(++queries_, limits::queries, "a statement", "queries");
  if (accept("table")) return select_star(std::make_unique<ast::TableReference>(table_or_file()));
  if (at_any({"pivot", "unpivot", "pivot_wider", "pivot_longer"})) return pivot_statement();
  if (at_any({"describe", "summarize"})) return description();

  auto result = std::make_unique<ast::Query>();
  result->offset = offset();
  ast::Select& select = result->select;
  if (accept("values")) {
    values_rows(*result);
    return result;
  }
  if (accept("from")) {
    select.from = from_list();
    if (accept("select")) {
      select_list(select);
    } else {
      select.items.push_back({make_node(Kind::star, result->offset)});
    }
  } else {
    expect("select");
    select_list(select);
    refuse_any({"into"}, "SELECT", "Use CREATE TABLE AS.");
    if (accept("from")) select.from = from_list();
  }
  select_clauses(select);
  if (std::ranges::none_of(select.items,
                           [](const auto& item) { return item.expression->kind == Kind::star; })) {
    for (const ast::TableReferencePtr& table : select.from) tell_used_names(*table);
  }
  return result;
}

void QueryParser::values_rows(ast::Query& query) {
  query.kind = ast::QueryKind::values;
  do {
    ast::ExpressionList& row = query.rows.emplace_back();
    expect("(");
    do {
      row.push_back(expression_or_default());
      check_limit(row.size(), limits::select_items, "a row", "columns");
    } while (next_item());
    expect(")");
    // In FROM VALUES (1), t the comma belongs to FROM.
  } while (!at_name(1) && !at(TokenKind::string, 1) && !at("lateral", 1) && next_item());
}

ast::ExpressionPtr QueryParser::expression_or_default() {
  return at("default") ? make_node(Kind::default_value, take().offset) : expression();
}

void QueryParser::select_list(ast::Select& select) {
  if (accept("distinct on")) {
    expect("(");
    select.distinct_on = expression_list();
    expect(")");
  } else if (accept("distinct")) {
    select.distinct = true;
  } else {
    accept("all");
    if (at_any({"from", ")"})) return;
  }
  if (at("top") && at(TokenKind::number, 1)) refuse("SELECT TOP", "Put LIMIT at the end of the query.");
  do {
    select.items.push_back(select_item());
    check_limit(select.items.size(), limits::select_items, "a select list", "columns");
  } while (next_item());
}

ast::SelectItem QueryParser::select_item() {
  if (at_star()) return {star()};
  if (at_label() && at(":", 1)) {
    std::string alias = label().text;
    take();
    return {expression(), std::move(alias)};
  }
  ast::SelectItem item{expression()};
  item.alias = column_alias();
  return item;
}

std::string QueryParser::column_alias() {
  if (accept("as")) {
    if (at(TokenKind::string)) fail("Put an alias in double quotes.");
    return label().text;
  }
  const bool ends_item = at_any({",", "from", ")", ";"}, 1) || at(TokenKind::end, 1);
  if (at_name()) return at("qualify") && !ends_item ? "" : label().text;
  // Even a reserved word serves without AS, unless it may begin a clause.
  const bool begins_clause =
      at_any({"from", "where", "group", "having", "window", "order", "limit", "offset", "fetch", "for",
              "union", "intersect", "except", "into", "with", "on", "returning", "select"});
  return at_label() && ends_item && !begins_clause ? label().text : "";
}

void QueryParser::select_clauses(ast::Select& select) {
  if (accept("using sample")) select.sample = sample_clause();
  if (accept("where")) select.where = expression();
  if (accept("group")) group_by(select);
  if (accept("having")) select.having = expression();
  if (accept("qualify")) select.qualify = expression();
  if (accept("window")) {
    do {
      ast::NamedWindow& window = select.windows.emplace_back();
      window.name = name("a window name");
      expect("as");
      window.specification = window_specification();
    } while (accept(","));
  }
  if (!select.qualify && accept("qualify")) select.qualify = expression();
  if (!select.sample && accept("using sample")) select.sample = sample_clause();
}

void QueryParser::group_by(ast::Select& select) {
  expect("by");
  select.group_by_distinct = accept("distinct");
  if (!select.group_by_distinct && accept("all")) {
    // In PostgreSQL, GROUP BY ALL a, b is GROUP BY a, b.
    select.group_by_all = !at("(") && (!at_name() || at("qualify")) && !at(TokenKind::number);
    if (select.group_by_all) return;
  }
  do {
    select.group_by.push_back(grouping_element());
  } while (next_item());
}

ast::GroupingElement QueryParser::grouping_element() {
  if (!at_any({"rollup (", "cube (", "grouping sets"})) return grouping_list();
  const Level level(*this);
  ast::GroupingElement element{.offset = offset()};
  element.kind = at("rollup") ? ast::GroupingKind::rollup
                 : at("cube") ? ast::GroupingKind::cube
                              : ast::GroupingKind::sets;
  accept_any({"rollup", "cube", "grouping sets"});
  expect("(");
  do {
    element.elements.push_back(element.kind == ast::GroupingKind::sets ? grouping_element()
                                                                       : grouping_list());
  } while (next_item());
  expect(")");
  return element;
}

ast::GroupingElement QueryParser::grouping_list() {
  ast::GroupingElement element{.offset = offset()};
  if (accept("( )")) return element;
  ast::ExpressionPtr key = expression();
  if (key->kind == Kind::row) {
    element.expressions = std::move(key->operands);
  } else {
    element.expressions.push_back(std::move(key));
  }
  return element;
}

std::vector<ast::OrderItem> QueryParser::order_items() {
  std::vector<ast::OrderItem> items;
  do {
    order_direction(items.emplace_back(ast::OrderItem{expression()}));
  } while (next_item());
  return items;
}

void QueryParser::order_direction(ast::OrderItem& item) {
  item.descending = at_any({"desc", "using >"});
  accept_any({"asc", "desc", "using <", "using >"});
  if (!accept("nulls")) return;
  item.nulls = at("first") ? ast::NullsOrder::first : ast::NullsOrder::last;
  if (!accept_any({"first", "last"})) fail_expecting("FIRST or LAST");
}

ast::ExpressionPtr QueryParser::row_count() {
  // In LIMIT 10%, an expression would take the sign for an operator.
  const bool has_sign = at("%", 1) && (at(TokenKind::end, 2) || at_any({")", ";", "offset"}, 2));
  ast::ExpressionPtr count = has_sign ? nullptr : expression();
  if (has_sign || at("percent")) refuse("a percentage as a limit", "USING SAMPLE takes one.");
  return count;
}

// LIMIT or FETCH, and OFFSET, in either order.
void QueryParser::row_limits(ast::Query& query) {
  const auto offset_clause = [&] {
    if (query.skip || !accept("offset")) return;
    query.skip = expression();
    accept_any({"row", "rows"});
  };
  offset_clause();
  if (accept("limit")) {
    if (!accept("all")) query.limit = row_count();
    if (at(",")) fail("Write LIMIT count OFFSET start.");
  } else if (accept("fetch")) {
    fetch_clause(query);
  }
  offset_clause();
}

void QueryParser::fetch_clause(ast::Query& query) {
  if (!accept_any({"first", "next"})) fail_expecting("FIRST or NEXT");
  query.limit = at_any({"row", "rows"}) ? make_node(Kind::number, offset(), "1") : row_count();
  if (!accept_any({"row", "rows"})) fail_expecting("ROWS");
  if (at("with ties") && query.order_by.empty()) fail("WITH TIES needs ORDER BY.");
  query.with_ties = accept("with ties");
  if (!query.with_ties) expect("only");
}

}  // namespace tenon::engine

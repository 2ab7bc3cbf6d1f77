// PIVOT and UNPIVOT, as statements and as clauses behind a table.
#include "frontend/sql/syntax/query_parser.h"

namespace tenon::engine {
namespace {

ast::TableReferencePtr reshaping_of(ast::TableReferencePtr source, const Token& keyword) {
  auto table = std::make_unique<ast::TableReference>();
  table->offset = keyword.offset;
  table->left = std::move(source);
  if (keyword.text == "pivot" || keyword.text == "pivot_wider") {
    table->kind = ast::TableKind::pivot;
    table->pivot = std::make_unique<ast::Pivot>();
  } else {
    table->kind = ast::TableKind::unpivot;
    table->unpivot = std::make_unique<ast::Unpivot>();
  }
  return table;
}

// x, or the fields of (x, y).
ast::ExpressionList fields_of(ast::ExpressionPtr value) {
  if (value->kind == ast::ExpressionKind::row) return std::move(value->operands);
  ast::ExpressionList fields;
  fields.push_back(std::move(value));
  return fields;
}

// A name that stands for a text keeps its capitals. `source` starts where the name does.
std::string as_written(const std::string& name, const std::string& source) {
  return source.starts_with('"') ? name : source.substr(0, name.size());
}

// A call of columns has one name, however it was spaced.
std::optional<std::string> name_of_simple_call(const ast::Expression& call) {
  const ast::CallClauses* clauses = call.clauses.get();
  if (call.kind != ast::ExpressionKind::call ||
      (clauses != nullptr &&
       (clauses->filter || !clauses->order_by.empty() || !clauses->within_group.empty())))
    return {};
  if (clauses != nullptr && clauses->star) return call.text + "_star()";
  std::string name = call.text + (clauses != nullptr && clauses->distinct ? "(DISTINCT " : "(");
  for (const ast::ExpressionPtr& operand : call.operands) {
    if (operand->kind != ast::ExpressionKind::column) return {};
    name += (operand == call.operands[0] ? "" : ", ") + operand->names.back();
  }
  return name + ")";
}

}  // namespace

// The keywords are not reserved: (pivot p JOIN ...) names a table, and (pivot BETWEEN ...) a column.
bool QueryParser::at_pivot_statement(size_t ahead) const {
  if (!at_any({"pivot", "unpivot", "pivot_wider", "pivot_longer"}, ahead++)) return false;
  if (at(TokenKind::string, ahead)) return true;
  if (at("between", ahead)) return false;
  if (at_name(ahead)) {
    ahead += at(".", ahead + 1) ? 3 : 1;
  } else if (!at("(", ahead)) {
    return false;
  }
  if (at("(", ahead)) ahead = behind_parentheses(ahead);
  if (at("as", ahead)) return true;
  if (at_name(ahead)) ahead = at("(", ahead + 1) ? behind_parentheses(ahead + 1) : ahead + 1;
  return at_any({"on", "using", "group"}, ahead);
}

ast::QueryPtr QueryParser::pivot_statement() {
  const Token& keyword = take();
  size_t tables = 0;
  ast::TableReferencePtr table = reshaping_of(joins_onto(table_primary(tables), tables), keyword);
  if (table->unpivot) {
    expect("on");
    unpivot_entries(*table->unpivot);
    if (accept("into")) {
      expect("name");
      table->unpivot->name = label().text;
      if (!accept_any({"value", "values"})) fail_expecting("VALUE");
      if (at("(")) {
        table->unpivot->values = column_list();
      } else {
        table->unpivot->values = {label()};
        while (next_item()) table->unpivot->values.push_back(label());
      }
    }
    return select_star(std::move(table));
  }
  if (!at_any({"on", "using", "group"})) fail_expecting("ON, USING or GROUP BY");
  if (accept("on")) {
    do {
      table->pivot->keys.push_back(pivot_key());
    } while (next_item());
  }
  if (accept("using")) pivot_aggregates(*table->pivot);
  pivot_groups(*table->pivot);
  return select_star(std::move(table));
}

bool QueryParser::at_pivot_clause() const {
  return at_any({"pivot (", "unpivot (", "unpivot include nulls", "unpivot exclude nulls"});
}

ast::TableReferencePtr QueryParser::pivot_clause(ast::TableReferencePtr source) {
  ast::TableReferencePtr table = reshaping_of(std::move(source), take());
  if (table->unpivot) {
    ast::Unpivot& unpivot = *table->unpivot;
    unpivot.includes_nulls = !accept("exclude nulls") && accept("include nulls");
    expect("(");
    unpivot.values = at("(") ? column_list() : std::vector{name("a column name")};
    expect("for");
    unpivot.name = name("a column name").text;
    expect("in (");
    unpivot_entries(unpivot);
    expect(")");
  } else {
    expect("(");
    pivot_aggregates(*table->pivot);
    expect("for");
    do {
      table->pivot->keys.push_back(pivot_key());
      accept(",");
    } while (!at_any({")", "group"}));
    pivot_groups(*table->pivot);
  }
  expect(")");
  table->alias = table_alias();
  return table;
}

void QueryParser::pivot_aggregates(ast::Pivot& pivot) {
  do {
    const size_t start = offset();
    ast::PivotAggregate& aggregate = pivot.aggregates.emplace_back(ast::PivotAggregate{expression()});
    aggregate.name = name_of_simple_call(*aggregate.expression).value_or(text_since(start));
    aggregate.has_alias = accept("as") || at_name();
    if (aggregate.has_alias) aggregate.name = label().text;
  } while (next_item() && !at("for"));
}

ast::PivotKey QueryParser::pivot_key() {
  Level level(*this);
  ast::ExpressionPtr value = expression(Precedence::membership);
  while (!at("in") && infix_precedence() != Precedence::none) {
    value = infix(std::move(value), infix_precedence());
    level.grow();
  }
  ast::PivotKey key{fields_of(std::move(value))};
  if (!accept("in")) return key;
  if (at("(") && at_query(1)) {
    key.query = parenthesized_query();
    return key;
  }
  expect("(");
  do {
    // A bare name is a text here.
    for (ast::ExpressionPtr& item : key.entries.emplace_back(pivot_entry()).values) {
      if (item->kind == ast::ExpressionKind::column && item->names.size() == 1)
        item = make_node(ast::ExpressionKind::string, item->offset,
                         as_written(item->names[0], text_since(item->offset)));
    }
  } while (next_item());
  expect(")");
  return key;
}

ast::PivotEntry QueryParser::pivot_entry() {
  const bool is_star = at_star();
  ast::PivotEntry entry{fields_of(is_star ? star() : expression())};
  if (is_star) entry.values[0]->star->use = ast::StarUse::repeats;
  if (!accept("as") && !at_name()) return entry;
  if (at(TokenKind::string)) {
    entry.alias = take().text;
  } else {
    const ast::Name alias = label();
    entry.alias = as_written(alias.text, text_since(alias.offset));
  }
  return entry;
}

void QueryParser::pivot_groups(ast::Pivot& pivot) {
  if (!accept("group")) return;
  expect("by");
  do {
    pivot.groups.push_back(column_reference());
  } while (next_item());
}

void QueryParser::unpivot_entries(ast::Unpivot& unpivot) {
  do {
    unpivot.entries.push_back(pivot_entry());
  } while (next_item());
}

}  // namespace tenon::engine

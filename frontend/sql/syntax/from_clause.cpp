// Tables, files, table functions and joins.
#include <utility>

#include "frontend/sql/syntax/parser.h"
#include "frontend/sql/syntax/query_parser.h"
#include "frontend/sql/tree/limits.h"
#include "runtime/io/file/options.h"
#include "runtime/io/files.h"

namespace tenon::engine {

std::vector<ast::TableReferencePtr> QueryParser::from_list() {
  std::vector<ast::TableReferencePtr> list;
  size_t tables = 0;
  do {
    list.push_back(joins_onto(table_primary(tables), tables));
  } while (next_item());
  return list;
}

// SEMI, ANTI and ASOF are not reserved, so they are aliases unless a join follows.
bool QueryParser::at_join() const {
  return at_any({"join", "inner", "left", "right", "full", "cross", "natural", "semi join", "anti join",
                 "asof join", "asof left", "asof inner", "asof right", "asof full", "asof natural",
                 "asof semi join", "asof anti join", "positional join"});
}

ast::TableReferencePtr QueryParser::joins_onto(ast::TableReferencePtr left, size_t& tables) {
  Level level(*this);
  while (at_join()) {
    auto join = std::make_unique<ast::TableReference>();
    join->kind = ast::TableKind::join;
    join->offset = offset();
    join->left = std::move(left);
    join_keywords(*join);
    join->right = table_primary(tables);
    if (join->join_type != ast::JoinType::cross && !join->natural) {
      // In a JOIN b JOIN c ON x ON y, the second join is the right side of the first.
      join->right = joins_onto(std::move(join->right), tables);
      join_condition(*join);
    }
    left = std::move(join);
    level.grow();
  }
  return left;
}

void QueryParser::join_keywords(ast::TableReference& join) {
  using ast::JoinType;
  refuse_any({"positional join", "right semi", "right anti", "natural right semi", "natural right anti"});
  if (accept("cross")) return expect("join");
  refuse_any({"asof right", "asof full", "asof semi", "asof anti", "asof left semi", "asof left anti"});
  refuse_any({"asof natural"}, {}, "Name the columns with USING.");
  join.asof = accept("asof");
  join.natural = accept("natural");
  if (accept_any({"semi", "left semi"})) {
    join.join_type = JoinType::semi;
  } else if (accept_any({"anti", "left anti"})) {
    join.join_type = JoinType::anti;
  } else if (at_any({"left", "right", "full"})) {
    join.join_type = at("left") ? JoinType::left : at("right") ? JoinType::right : JoinType::full;
    take();
    accept("outer");
  } else {
    join.join_type = JoinType::inner;
    accept("inner");
  }
  expect("join");
}

void QueryParser::join_condition(ast::TableReference& join) {
  if (accept("on")) {
    join.condition = expression();
    if (join.asof && accept("tolerance")) join.tolerance = expression();
  } else if (accept("using")) {
    join.using_columns = column_list();
    if (at("as")) refuse("an alias for USING");
  } else {
    fail_expecting("ON or USING");
  }
}

ast::TableReferencePtr QueryParser::table_primary(size_t& tables) {
  const Level level(*this);
  auto table = std::make_unique<ast::TableReference>();
  const bool has_prefix_alias = at_name() && at(":", 1);
  const ast::Name prefix_alias = has_prefix_alias ? label() : ast::Name{};
  if (has_prefix_alias) take();
  const bool lateral = accept("lateral");
  table->offset = offset();
  if (at("(") && !at_query(1)) {
    take();
    if (at_any({")"}, 2) || at_query(1)) refuse_any({"show"}, "a subquery with");
    table = joins_onto(table_primary(tables), tables);
    if (!table->left) fail_expecting("JOIN");
    expect(")");
    if (ast::Alias alias = table_alias(); !alias.name.text.empty()) table->alias = std::move(alias);
    if (has_prefix_alias) table->alias.name = prefix_alias;
    return table_suffixes(std::move(table));
  }

  check_limit(++tables, limits::tables_per_from, "a FROM clause", "tables");
  check_limit(++table_references_, limits::table_references, "a statement", "tables");
  refuse_any({"rows from", "json_table (", "xmltable ("});
  if (at("(")) {
    table->kind = ast::TableKind::subquery;
    table->lateral = lateral;
    table->query = parenthesized_query();
  } else if (at("values (")) {
    table->kind = ast::TableKind::subquery;
    table->query = simple_query();
  } else if (at_label() && (at("(", 1) || (at("pg_catalog .") && at("(", 3)))) {
    table_function(*table);
    table->with_ordinality = accept("with ordinality");
  } else if (lateral) {
    fail_expecting("a subquery or a function");
  } else {
    *table = table_or_file();
  }
  refuse_any({"with ordinality"});
  table->alias = has_prefix_alias ? ast::Alias{prefix_alias} : table_alias();
  return table_suffixes(std::move(table));
}

ast::QualifiedName QueryParser::object_name() {
  ast::QualifiedName object{name("a table name")};
  while (object.database.empty() && accept("."))
    object.database = std::exchange(object.schema, std::exchange(object.text, label().text));
  if (at(".")) fail("A name has at most three parts. Put a file's path in single quotes.");
  return object;
}

ast::TableReference QueryParser::table_name() {
  accept("only");
  const ast::QualifiedName object = object_name();
  return {.offset = object.offset,
          .schema = object.schema,
          .database = object.database,
          .name = object.text,
          .offers_row_id = mentions_row_id()};
}

ast::TableReference QueryParser::table_or_file() {
  if (!at(TokenKind::string)) return table_name();
  ast::TableReference file;
  file.kind = ast::TableKind::file;
  file.offset = offset();
  file.name = take().text;
  return file;
}

void QueryParser::table_function(ast::TableReference& table) {
  accept("pg_catalog .");
  table.kind = ast::TableKind::function;
  table.name = label().text;
  expect("(");
  if (accept(")")) return;
  do {
    ast::FunctionArgument& argument = table.arguments.emplace_back();
    if (at_label() && at_any({"=>", ":=", "="}, 1)) {
      argument.name = label();
      take();
    }
    const bool may_be_list =
        !argument.name.text.empty() || table.name.starts_with("read_") || table.name == "glob";
    const bool is_list = may_be_list && at_any({"[", "array [", "{"});
    argument.value = is_list ? list_argument() : expression();
  } while (next_item());
  expect(")");
}

// Whether the table's name occurs without a dot behind it, other than as its alias.
bool QueryParser::may_use_whole_row(const ast::TableReference& table) {
  if (!table.alias.name.text.empty()) return count_bare_names(table.alias.name.text) > 1;
  if (table.left) return false;
  if (table.kind == ast::TableKind::file) return count_bare_names(table_name_for(table.name)) > 0;
  const ast::Expression& path = *table.arguments[0].value;
  return count_bare_names(table_name_for(path.names.empty() ? path.text : path.names[0])) > 0;
}

// Where no * stands above a file, only columns whose names occur in the statement can be used. A reader that
// knows them need not find the types of the others.
void QueryParser::tell_used_names(ast::TableReference& table) {
  if (!table.alias.columns.empty() || (table.left && may_use_whole_row(table))) return;
  if (table.kind == ast::TableKind::sample) return tell_used_names(*table.left);
  if (table.kind == ast::TableKind::join) {
    tell_used_names(*table.left);
    return tell_used_names(*table.right);
  }
  const bool is_reader = table.kind == ast::TableKind::function && table.name.starts_with("read_");
  if ((table.kind != ast::TableKind::file && !(is_reader && !table.arguments.empty())) || all_names().empty())
    return;
  if (may_use_whole_row(table)) return;
  ast::FunctionArgument& argument = table.arguments.emplace_back();
  argument.name = {std::string(used_names_option), table.offset};
  argument.value = make_node(ast::ExpressionKind::string, table.offset);
  argument.value->names = all_names();
}

// An option's list is text with commas between its items. ['a', 'b'] is another way to write one, and so is
// {'a': 'text'} for columns. The node's names are the items between brackets.
ast::ExpressionPtr QueryParser::list_argument() {
  ast::ExpressionPtr list = make_node(ast::ExpressionKind::string, offset());
  if (accept("{")) {
    do {
      list->text +=
          quote_identifier(at(TokenKind::string) ? std::string(take().text) : name("a column name").text);
      expect(":");
      if (!at(TokenKind::string)) fail_expecting("a quoted type");
      list->text.append(" ").append(take().text);
      list->text += at(",") ? "," : "";
    } while (accept(","));
    expect("}");
    return list;
  }
  accept("array");
  expect("[");
  do {
    if (!at(TokenKind::string)) fail_expecting("a quoted value");
    list->text += list->names.emplace_back(take().text);
    list->text += at(",") ? "," : "";
  } while (accept(","));
  expect("]");
  return list;
}

ast::Alias QueryParser::table_alias() {
  ast::Alias alias;
  if (!accept("as") && (!at_name() || at_join() || at("qualify") || at_pivot_clause())) return alias;
  const size_t list = at("(") ? 0 : 1;
  if (at("(", list) && at_name(list + 1) && at_name(list + 2))
    refuse("an alias with the types of columns", "Cast the value to a struct, or to a list of structs.");
  alias.name = name("an alias name");
  if (at("(")) alias.columns = column_list();
  return alias;
}

ast::QueryPtr select_star(ast::TableReferencePtr table) {
  auto query = std::make_unique<ast::Query>();
  query->offset = table->offset;
  query->select.items.push_back({make_node(ast::ExpressionKind::star, table->offset)});
  query->select.from.push_back(std::move(table));
  return query;
}

}  // namespace tenon::engine

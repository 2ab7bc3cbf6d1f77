// INSERT, UPDATE, DELETE and MERGE.
#include "frontend/sql/syntax/statement_parser.h"

namespace tenon::engine {
namespace {

// Each column's new value is a CASE over all of them.
constexpr size_t most_merge_clauses = 100;

}  // namespace

ast::Insert StatementParser::insert(ast::With with) {
  ast::Insert insert{{std::move(with)}};
  if (at_any({"or replace", "or ignore"})) {
    insert.on_conflict = {take().offset};
    insert.on_conflict->action =
        take().text == "replace" ? ast::ConflictAction::replace : ast::ConflictAction::nothing;
  }
  expect("into");
  insert.table = table_name();
  if (accept("as")) insert.table.alias.name = name("an alias name");
  insert.by_name = accept("by name");
  if (!insert.by_name) accept("by position");
  if (!insert.by_name && at("(") && !at("(", 1) && !at_query(1)) insert.columns = column_list();
  insert.overriding = overriding();
  if (insert.by_name && at_any({"values", "default"}))
    fail("BY NAME takes a query, whose columns have names.");
  if (!accept("default values")) insert.source = query();
  if (at("on") && insert.on_conflict) fail("Use either INSERT OR or ON CONFLICT.");
  if (at("on")) insert.on_conflict = conflict_clause();
  returning(insert);
  return insert;
}

ast::Overriding StatementParser::overriding() {
  if (accept("overriding user value")) return ast::Overriding::user_value;
  if (!at("overriding")) return ast::Overriding::nothing;
  expect("overriding system value");
  return ast::Overriding::system_value;
}

ast::ConflictClause StatementParser::conflict_clause() {
  ast::ConflictClause clause{offset()};
  expect("on conflict");
  if (accept("on constraint")) {
    clause.constraint = name("a constraint name");
  } else if (at("(")) {
    if (at("(", 1) || at("(", 2))
      refuse("ON CONFLICT with an expression", "There are no indexes on expressions.");
    clause.columns = column_list();
    refuse_any({"where"}, "ON CONFLICT with", "There are no partial indexes.");
  }
  expect("do");
  if (accept("nothing")) return clause;
  if (!accept("update")) fail_expecting("NOTHING or UPDATE");
  clause.action = ast::ConflictAction::update;
  clause.assignments = set_clauses();
  if (accept("where")) clause.where = expression();
  return clause;
}

void StatementParser::returning(ast::Write& write) {
  if (!accept("returning")) return;
  do {
    write.returning.items.push_back(select_item());
  } while (next_item());
}

ast::TableReference StatementParser::write_target() {
  ast::TableReference table = table_name();
  if (accept("as") || (at_name() && !at("set"))) table.alias.name = name("an alias name");
  return table;
}

ast::Update StatementParser::update(ast::With with) {
  ast::Update update{{std::move(with), write_target()}};
  update.assignments = set_clauses();
  if (accept("from")) update.from = from_list();
  if (accept("where")) update.where = expression();
  returning(update);
  return update;
}

std::vector<ast::SetClause> StatementParser::set_clauses() {
  std::vector<ast::SetClause> list;
  expect("set");
  do {
    assignments(list);
  } while (next_item());
  return list;
}

// a = 1, or (a, b) = (1, 2)
void StatementParser::assignments(std::vector<ast::SetClause>& list) {
  if (!at("(")) {
    ast::Name column = name("a column name");
    if (at(".")) fail("Name the column without its table.");
    if (at("[")) refuse("setting one element", "Set the whole list, as in l = l[:1] || x || l[3:].");
    expect("=");
    list.push_back({std::move(column), expression_or_default()});
    return;
  }
  const std::vector<ast::Name> columns = column_list();
  expect("=");
  accept("row");
  if (at("(") && at_query(1)) refuse("a subquery that sets several columns", "Use UPDATE with FROM.");
  expect("(");
  for (const ast::Name& column : columns) {
    list.push_back({column, expression_or_default()});
    if (!accept(&column == &columns.back() ? ")" : ","))
      fail("The number of values must be that of the columns.");
  }
}

ast::Delete StatementParser::erase(ast::With with) {
  expect("from");
  ast::Delete erase{{std::move(with), write_target()}};
  if (accept("using")) erase.using_tables = from_list();
  if (accept("where")) erase.where = expression();
  returning(erase);
  return erase;
}

ast::Merge StatementParser::merge(ast::With with) {
  expect("into");
  ast::Merge merge{{std::move(with), write_target()}};
  expect("using");
  size_t tables = 0;
  merge.source = joins_onto(table_primary(tables), tables);
  ast::TableReference join;
  join_condition(join);
  merge.condition = std::move(join.condition);
  merge.using_columns = std::move(join.using_columns);
  do {
    for (const ast::MergeClause& earlier : merge.clauses) {
      const bool is_same = earlier.match == ast::MergeMatch::both ? at("when matched")
                           : at("when not matched by source")
                               ? earlier.match == ast::MergeMatch::only_target
                               : at("when not") && earlier.match == ast::MergeMatch::only_source;
      if (is_same && !earlier.condition)
        fail("No row reaches this clause, since an earlier one has no condition.");
    }
    merge.clauses.push_back(merge_clause());
    check_limit(merge.clauses.size(), most_merge_clauses, "MERGE", "clauses");
  } while (at("when"));
  returning(merge);
  return merge;
}

ast::MergeClause StatementParser::merge_clause() {
  ast::MergeClause clause{offset()};
  expect("when");
  if (accept("not matched by source")) {
    clause.match = ast::MergeMatch::only_target;
  } else if (accept_any({"not matched by target", "not matched"})) {
    clause.match = ast::MergeMatch::only_source;
  } else {
    expect("matched");
  }
  if (accept("and")) clause.condition = expression();
  expect("then");
  if (accept("do nothing")) return clause;
  if (clause.match == ast::MergeMatch::only_source) {
    if (!accept("insert")) fail_expecting("INSERT or DO NOTHING");
    merge_insert(clause);
    return clause;
  }
  clause.action = at("delete") ? ast::RowAction::erase : ast::RowAction::update;
  if (accept("delete")) return clause;
  if (!accept("update")) fail_expecting("UPDATE, DELETE or DO NOTHING");
  if (clause.match == ast::MergeMatch::both && (accept("set *") || !at("set"))) {
    clause.origin = source_values();
    return clause;
  }
  for (auto& [column, value] : set_clauses()) {
    clause.columns.push_back(column);
    clause.values.push_back(std::move(value));
  }
  return clause;
}

ast::MergeValues StatementParser::source_values() {
  if (accept("by name")) return ast::MergeValues::source_by_name;
  accept_any({"by position", "*"});
  return ast::MergeValues::source_by_position;
}

void StatementParser::merge_insert(ast::MergeClause& clause) {
  clause.action = ast::RowAction::insert;
  if (at("(")) clause.columns = column_list();
  clause.overriding = overriding();
  if (clause.columns.empty() && !at("values")) {
    clause.origin = accept("default values") ? ast::MergeValues::defaults : source_values();
    return;
  }
  expect("values (");
  do {
    clause.values.push_back(expression_or_default());
  } while (next_item());
  expect(")");
}

}  // namespace tenon::engine

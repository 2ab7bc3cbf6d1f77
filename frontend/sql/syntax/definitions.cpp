// CREATE, DROP and ALTER.
#include "frontend/sql/syntax/statement_parser.h"
#include "runtime/base/error.h"

namespace tenon::engine {

StatementParser::Content StatementParser::create() {
  const bool replaces = accept("or replace");
  const ast::OnConflict on_conflict = replaces ? ast::OnConflict::replace : ast::OnConflict::fail;
  // Every table lives in memory, and goes with the process.
  accept_any({"temporary", "temp", "unlogged"});
  if (accept("table")) return create_table(on_conflict);
  if (accept("view")) return create_view(on_conflict);
  if (at_macro_definition()) return create_macro(on_conflict);
  if (!replaces && at_any({"index", "unique"})) return create_index();
  refuse_other_objects("CREATE");
  fail_expecting(replaces ? "TABLE or VIEW" : "TABLE, VIEW or INDEX");
}

void StatementParser::refuse_other_objects(std::string_view verb) const {
  refuse_any({"materialized view"}, verb, "Use CREATE TABLE AS.");
  refuse_any({"aggregate",      "cast",   "collation",  "database", "domain",   "extension", "foreign table",
              "function",       "group",  "language",   "operator", "policy",   "procedure", "publication",
              "recursive view", "role",   "rule",       "schema",   "sequence", "server",    "statistics",
              "subscription",   "system", "tablespace", "trigger",  "type",     "user"},
             verb);
}

ast::Name StatementParser::object_name() {
  accept_any({"public .", "main ."});
  if (at(".", 1)) refuse("a schema other than public");
  return name("a table name");
}

std::vector<ast::Name> StatementParser::object_names() {
  std::vector<ast::Name> names;
  do {
    names.push_back(object_name());
  } while (accept(","));
  return names;
}

ast::OnConflict StatementParser::if_not_exists(ast::OnConflict otherwise) {
  if (!at("if not")) return otherwise;
  if (otherwise == ast::OnConflict::replace) fail("Use either OR REPLACE or IF NOT EXISTS.");
  expect("if not exists");
  return ast::OnConflict::keep;
}

StatementParser::Content StatementParser::create_table(ast::OnConflict on_conflict) {
  on_conflict = if_not_exists(on_conflict);
  const ast::Name table = object_name();
  if (at("as", at("(") ? behind_parentheses(0) : 0)) {
    ast::CreateTableAs create{{table}, on_conflict};
    if (at("(")) create.alias.columns = column_list();
    expect("as");
    refuse_any({"execute"}, "CREATE TABLE AS");
    create.query = query();
    create.with_data = !at("with no data");
    accept_any({"with no data", "with data"});
    return create;
  }

  ast::CreateTable create{table, on_conflict};
  refuse_any({"partition of", "of"}, "CREATE TABLE with");
  if (!accept("(")) fail_expecting("AS or a list of columns");
  if (at(")")) refuse("a table without columns");
  do {
    refuse_any({"like"}, "CREATE TABLE with", "Use CREATE TABLE AS with WITH NO DATA.");
    if (at_table_constraint()) {
      create.keys.push_back(table_constraint());
    } else {
      create.columns.push_back(column_declaration(create.keys));
    }
  } while (next_item());
  expect(")");
  refuse_any({"inherits", "partition by", "using", "with (", "on commit", "tablespace"}, "CREATE TABLE with");
  return create;
}

ast::CreateView StatementParser::create_view(ast::OnConflict on_conflict) {
  ast::CreateView create{.on_conflict = if_not_exists(on_conflict)};
  create.alias.name = object_name();
  if (at("(")) create.alias.columns = column_list();
  expect("as");
  const size_t start = offset();
  create.query = query();
  create.sql = text_since(start);
  refuse_parameters("a view", start);
  refuse_any({"with check option", "with local check option", "with cascaded check option"});
  return create;
}

// Stored text is parsed again when no parameter has a value.
void StatementParser::refuse_parameters(const std::string& place, size_t start) const {
  if (parameter_count_ > 0)
    throw Error(sqlstate::undefined_parameter, place + " cannot have parameters").at(start);
}

ast::CreateIndex StatementParser::create_index() {
  ast::CreateIndex create;
  create.key.kind = accept("unique") ? IndexKind::unique : IndexKind::plain;
  expect("index");
  accept("concurrently");
  create.on_conflict = if_not_exists(ast::OnConflict::fail);
  if (!at("on")) create.key.name = name("an index name");
  expect("on");
  create.table = object_name();
  if (accept("using")) {
    refuse_any({"gin", "gist", "spgist", "brin"}, "index method");
    create.key.method = at("hash") ? IndexMethod::hash : IndexMethod::btree;
    if (!accept_any({"hash", "btree"})) fail_expecting("BTREE or HASH");
  }
  expect("(");
  do {
    if (at("(") || at("(", 1)) refuse("an index on an expression");
    create.key.columns.push_back(name("a column name"));
    ast::OrderItem direction;  // No index keeps an order.
    order_direction(direction);
  } while (accept(","));
  expect(")");
  refuse_any({"include", "nulls not distinct", "with (", "tablespace", "where"}, "CREATE INDEX with");
  return create;
}

ast::ColumnDeclaration StatementParser::column_declaration(std::vector<ast::KeyDeclaration>& keys) {
  ast::ColumnDeclaration column{name("a column name"), type_name()};
  while (true) {
    const ast::Name constraint = accept("constraint") ? name("a constraint name") : ast::Name{};
    refuse_any({"check", "references", "generated", "deferrable", "initially"}, "a column with");
    if (accept("not")) {
      expect("null");
      column.not_null = true;
    } else if (at("default") && !column.default_value.expression) {
      column.default_value = default_value();
    } else if (at_any({"primary", "unique"})) {
      keys.push_back({constraint, {column.name}, key_kind()});
    } else if (at("collate")) {
      collation();
    } else if (column.not_null || !accept("null")) {
      return column;
    }
  }
}

ast::DefaultValue StatementParser::default_value() {
  expect("default");
  const size_t start = offset();
  ast::DefaultValue value{expression()};
  value.sql = text_since(start);
  refuse_parameters("a default", start);
  return value;
}

bool StatementParser::at_table_constraint() const {
  return at_any({"constraint", "primary", "unique", "check", "foreign", "exclude (", "exclude using"});
}

IndexKind StatementParser::key_kind() {
  if (accept("unique")) {
    refuse_any({"nulls not distinct"});
    accept("nulls distinct");
    return IndexKind::unique_constraint;
  }
  expect("primary key");
  return IndexKind::primary_key;
}

ast::KeyDeclaration StatementParser::table_constraint() {
  ast::KeyDeclaration key;
  if (accept("constraint")) key.name = name("a constraint name");
  refuse_any({"check", "foreign key", "exclude"}, "the constraint");
  key.kind = key_kind();
  key.columns = column_list();
  refuse_any({"include", "deferrable", "initially"}, "a key with");
  return key;
}

bool StatementParser::cascades() {
  return !accept("restrict") && accept("cascade");
}

ast::Drop StatementParser::drop() {
  ast::Drop drop;
  refuse_other_objects("DROP");
  drop.kind = at("view")    ? ast::ObjectKind::view
              : at("index") ? ast::ObjectKind::index
                            : ast::ObjectKind::table;
  if (!accept_any({"table", "view", "index concurrently", "index"})) fail_expecting("TABLE, VIEW or INDEX");
  drop.if_exists = accept("if exists");
  drop.names = object_names();
  drop.cascade = cascades();
  return drop;
}

ast::AlterTable StatementParser::alter() {
  refuse_other_objects("ALTER");
  refuse_any({"view", "index"}, "ALTER", "Drop it and create it again.");
  expect("table");
  ast::AlterTable alter{.if_exists = accept("if exists")};
  accept("only");
  alter.name = object_name();
  if (accept("rename")) {
    alter.actions.push_back(rename_action());
    return alter;
  }
  do {
    alter.actions.push_back(alter_action());
  } while (accept(","));
  return alter;
}

ast::AlterAction StatementParser::rename_action() {
  ast::AlterAction action;
  refuse_any({"constraint"}, "RENAME");
  if (!at("to")) {
    accept("column");
    action.kind = ast::AlterKind::rename_column;
    action.column.name = name("a column name");
  }
  expect("to");
  action.new_name = name("the new name");
  return action;
}

ast::AlterAction StatementParser::alter_action() {
  ast::AlterAction action;
  if (accept("add")) {
    if (at_table_constraint()) {
      action.kind = ast::AlterKind::add_constraint;
      action.keys.push_back(table_constraint());
      return action;
    }
    accept("column");
    action.kind = ast::AlterKind::add_column;
    action.optional = accept("if not exists");
    action.column = column_declaration(action.keys);
  } else if (accept("drop")) {
    action.kind = at("constraint") ? ast::AlterKind::drop_constraint : ast::AlterKind::drop_column;
    accept_any({"constraint", "column"});
    action.optional = accept("if exists");
    action.column.name = name("a column name");
    action.cascade = cascades();
  } else if (accept("alter")) {
    alter_column(action);
  } else {
    refuse_any({"attach", "cluster", "detach", "disable", "enable", "inherit", "owner", "replica", "reset",
                "set", "validate"},
               "ALTER TABLE with");
    fail_expecting("ADD, DROP, ALTER or RENAME");
  }
  return action;
}

void StatementParser::alter_column(ast::AlterAction& action) {
  accept("column");
  action.column.name = name("a column name");
  if (accept("set not null")) {
    action.kind = ast::AlterKind::set_not_null;
  } else if (accept("drop not null")) {
    action.kind = ast::AlterKind::drop_not_null;
  } else if (accept("drop default")) {
    action.kind = ast::AlterKind::set_default;
  } else if (at("set default")) {
    take();
    action.kind = ast::AlterKind::set_default;
    action.column.default_value = default_value();
  } else if (accept_any({"type", "set data type"})) {
    action.kind = ast::AlterKind::set_type;
    action.column.type = type_name();
    if (accept("using")) action.conversion = expression();
  } else {
    refuse_any({"set statistics", "set storage", "set compression", "add generated", "drop identity"},
               "ALTER COLUMN with");
    fail_expecting("TYPE, SET or DROP");
  }
}

}  // namespace tenon::engine

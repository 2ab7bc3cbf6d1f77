// CREATE, DROP, ALTER, TRUNCATE and COMMENT.
#include "frontend/sql/syntax/statement_parser.h"
#include "runtime/base/error.h"

namespace tenon::engine {

StatementParser::Content StatementParser::create() {
  const bool replaces = accept("or replace");
  const ast::OnConflict on_conflict = replaces ? ast::OnConflict::replace : ast::OnConflict::fail;
  const bool is_temporary = accept_any({"temporary", "temp", "local temporary", "global temporary"});
  if (!is_temporary) accept("unlogged");
  if (accept("table")) return create_table(creation(on_conflict, is_temporary));
  if (accept("view")) return create_view(creation(on_conflict, is_temporary));
  if (accept("sequence")) return ast::CreateSequence{creation(on_conflict, is_temporary), sequence_options()};
  if (!replaces && !is_temporary && accept("schema")) {
    if (at("authorization") || at("authorization", 1)) refuse("CREATE SCHEMA with AUTHORIZATION");
    return ast::CreateSchema{creation(on_conflict, false)};
  }
  if (at_macro_definition()) {
    take();
    return create_macro(creation(on_conflict, is_temporary));
  }
  if (!replaces && at_any({"index", "unique"})) return create_index();
  refuse_other_objects("CREATE");
  fail_expecting(replaces ? "TABLE or VIEW" : "TABLE, VIEW, INDEX, SEQUENCE or SCHEMA");
}

ast::Creation StatementParser::creation(ast::OnConflict on_conflict, bool is_temporary) {
  ast::Creation creation{.on_conflict = if_not_exists(on_conflict)};
  if (is_temporary) accept_any({"public .", "main .", "temp .", "pg_temp ."});
  if (is_temporary && at(".", 1)) fail("What is temporary has no other schema.");
  creation.name = object_name();
  if (is_temporary) creation.name.schema = ast::QualifiedName::temporary_schema;
  refuse_any({"with (", "on commit"}, "CREATE with");
  return creation;
}

void StatementParser::refuse_other_objects(std::string_view verb) const {
  refuse_any({"materialized view"}, verb, "Use CREATE TABLE AS.");
  refuse_any({"secret", "persistent secret", "temporary secret"}, verb,
             "The keys for S3 come from the environment.");
  refuse_any({"constraint trigger", "default privileges", "event trigger", "foreign data wrapper", "owned by",
              "text search"},
             verb);
  refuse_any(
      {"aggregate",      "cast",       "collation", "database", "domain", "extension",  "foreign table",
       "function",       "group",      "language",  "operator", "policy", "procedure",  "publication",
       "recursive view", "role",       "routine",   "rule",     "server", "statistics", "subscription",
       "system",         "tablespace", "trigger",   "type",     "user"},
      verb);
}

std::vector<ast::QualifiedName> StatementParser::object_names() {
  std::vector<ast::QualifiedName> names;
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

StatementParser::Content StatementParser::create_table(ast::Creation creation) {
  if (at("as", at("(") ? behind_parentheses(0) : 0)) {
    ast::CreateTableAs create{std::move(creation)};
    if (at("(")) create.columns = column_list();
    expect("as");
    refuse_any({"execute"}, "CREATE TABLE AS");
    create.query = query();
    create.with_data = !at("with no data");
    accept_any({"with no data", "with data"});
    return create;
  }

  ast::CreateTable create{std::move(creation)};
  refuse_any({"partition of", "of"}, "CREATE TABLE with");
  if (!accept("(")) fail_expecting("AS or a list of columns");
  if (at(")")) refuse("a table without columns");
  do {
    if (accept("like")) {
      create.columns.emplace_back().like = like_clause();
    } else if (at_table_constraint()) {
      table_constraint(create.constraints);
    } else {
      create.columns.push_back(column_declaration(create.constraints));
    }
  } while (next_item());
  expect(")");
  refuse_any({"inherits", "partition by", "using", "with (", "on commit", "tablespace"}, "CREATE TABLE with");
  return create;
}

ast::CreateView StatementParser::create_view(ast::Creation creation) {
  ast::CreateView create{std::move(creation)};
  if (at("(")) create.columns = column_list();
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
    refuse_any({"gin", "gist", "spgist", "brin", "art", "hnsw", "rtree"}, "index method");
    create.key.method = at("hash") ? IndexMethod::hash : IndexMethod::btree;
    if (!accept_any({"hash", "btree"})) fail_expecting("BTREE or HASH");
  }
  expect("(");
  do {
    if (at("(") || at("(", 1)) refuse("an index on an expression");
    create.key.columns.push_back(name("a column name"));
    ast::OrderItem direction;  // No index keeps an order.
    order_direction(direction);
    if (at_label()) refuse("a collation or an operator class in an index");
  } while (accept(","));
  expect(")");
  refuse_any({"include", "nulls not distinct", "with (", "tablespace", "where"}, "CREATE INDEX with");
  return create;
}

bool StatementParser::cascades() {
  return !accept("restrict") && accept("cascade");
}

ast::ObjectKind StatementParser::object_kind() {
  if (accept("table")) return ast::ObjectKind::table;
  if (accept("view")) return ast::ObjectKind::view;
  if (accept_any({"index concurrently", "index"})) return ast::ObjectKind::index;
  if (accept("sequence")) return ast::ObjectKind::sequence;
  if (accept("schema")) return ast::ObjectKind::schema;
  fail_expecting("TABLE, VIEW, INDEX, SEQUENCE or SCHEMA");
}

ast::Drop StatementParser::drop() {
  refuse_other_objects("DROP");
  ast::Drop drop{object_kind()};
  drop.if_exists = accept("if exists");
  drop.names = object_names();
  drop.cascade = cascades();
  return drop;
}

ast::Truncate StatementParser::truncate() {
  ast::Truncate truncate{object_names()};
  truncate.restarts_identity = !accept("continue identity") && accept("restart identity");
  truncate.cascade = cascades();
  return truncate;
}

ast::Comment StatementParser::comment() {
  expect("on");
  refuse_other_objects("COMMENT ON");
  refuse_any({"schema", "constraint", "macro"}, "COMMENT ON");
  ast::Comment comment;
  if (accept("column")) {
    ast::QualifiedName& table = comment.name = {name("a table name")};
    expect(".");
    for (comment.column = label(); table.database.empty() && accept("."); comment.column = label())
      table.database = std::exchange(table.schema, std::exchange(table.text, comment.column.text));
  } else {
    comment.kind = object_kind();
    comment.name = object_name();
  }
  expect("is");
  if (accept("null")) return comment;
  if (!at(TokenKind::string)) fail_expecting("a quoted text or NULL");
  comment.text = take().text;
  return comment;
}

StatementParser::Content StatementParser::alter() {
  refuse_other_objects("ALTER");
  refuse_any({"view", "index", "schema"}, "ALTER", "Drop it and create it again.");
  if (accept("sequence")) {
    ast::AlterSequence alter{.if_exists = accept("if exists")};
    alter.name = object_name();
    refuse_any({"rename", "set", "owner"}, "ALTER SEQUENCE with");
    alter.options = sequence_options();
    return alter;
  }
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
      table_constraint(action.constraints);
      return action;
    }
    accept("column");
    action.kind = ast::AlterKind::add_column;
    action.optional = accept("if not exists");
    action.column = column_declaration(action.constraints);
  } else if (accept("drop")) {
    action.kind = at("constraint") ? ast::AlterKind::drop_constraint : ast::AlterKind::drop_column;
    accept_any({"constraint", "column"});
    action.optional = accept("if exists");
    action.column.name = name("a column name");
    action.cascade = cascades();
  } else if (accept("alter")) {
    alter_column(action);
  } else {
    refuse_any({"attach", "cluster", "detach", "disable", "enable", "force", "inherit", "owner", "replica",
                "reset", "set", "validate"},
               "ALTER TABLE with");
    fail_expecting("ADD, DROP, ALTER or RENAME");
  }
  return action;
}

void StatementParser::alter_column(ast::AlterAction& action) {
  refuse_any({"constraint"}, "ALTER");
  accept("column");
  action.column.name = name("a column name");
  if (accept("set not null")) {
    action.kind = ast::AlterKind::set_not_null;
  } else if (accept("drop not null")) {
    action.kind = ast::AlterKind::drop_not_null;
  } else if (accept("drop default")) {
    action.kind = ast::AlterKind::set_default;
  } else if (accept("set default")) {
    action.kind = ast::AlterKind::set_default;
    action.column.default_value = stored_expression("a default");
  } else if (accept_any({"type", "set data type"})) {
    action.kind = ast::AlterKind::set_type;
    action.column.type = type_name();
    if (at("collate")) collation();
    if (accept("using")) action.conversion = expression();
  } else {
    refuse_any({"set statistics", "set storage", "set compression", "add generated", "drop expression",
                "drop identity", "set generated", "restart"},
               "ALTER COLUMN with");
    fail_expecting("TYPE, SET or DROP");
  }
}

}  // namespace tenon::engine

// The choice among statements, and those that concern the connection.
#include "frontend/sql/syntax/parser.h"
#include "frontend/sql/syntax/statement_parser.h"
#include "runtime/base/error.h"
#include "runtime/base/spelling.h"

namespace tenon::engine {

ast::StatementPtr StatementParser::statement() {
  while (accept(";")) continue;
  auto statement = std::make_unique<ast::Statement>();
  if (!at(TokenKind::end)) statement->content = statement_content();
  statement->parameter_count = parameter_count_;
  if (parameter_count_ > 0) statement->parameter_names = parameter_names();
  return statement;
}

void StatementParser::expect_end() {
  if (!at(";") && !at(TokenKind::end)) fail(at(")") ? "This parenthesis closes nothing." : "");
  while (accept(";")) continue;
  if (!at(TokenKind::end)) fail("Run one statement at a time.");
}

StatementParser::Content StatementParser::statement_content() {
  if (at_plannable()) return plannable();
  if (at_transaction_control()) return transaction_control();
  if (accept("attach")) return attach();
  if (accept("detach")) return detach();
  if (accept("comment")) return comment();
  if (accept("create")) return create();
  if (accept_any({"drop macro", "drop function"})) return drop_macro();
  if (at("variable", 1) && at_label(2) && !at("to", 2) && at_any({"set", "reset"})) return set_variable();
  if (accept("drop")) return drop();
  if (accept("alter")) return alter();
  if (accept("copy")) return copy();
  if (accept("explain")) return explain();
  if (accept("prepare")) return prepare();
  if (accept("execute")) return execute();
  if (accept("set")) return set();
  if (accept("reset")) return ast::Set{accept("all") ? ast::Name{} : setting_name()};
  if (accept("show")) return show();
  if (accept_any({"describe", "desc"})) return ast::Describe{query_or_table()};
  if (accept("summarize")) return ast::Summarize{query_or_table()};
  if (at_any({"analyze", "analyse", "vacuum", "checkpoint", "force checkpoint"})) return maintain();
  if (accept_any({"deallocate prepare", "deallocate"})) {
    return ast::Deallocate{accept("all") ? ast::Name{} : name("a statement name")};
  }
  if (accept_any({"truncate table", "truncate"})) return truncate();
  refuse_statement();
}

void StatementParser::refuse_statement() const {
  refuse_any({"use"}, {}, "Put the database's name and a dot before a table's.");
  refuse_any({"call",    "close",   "cluster", "declare",        "discard", "do",
              "export",  "fetch",   "grant",   "import",         "install", "listen",
              "load",    "lock",    "move",    "notify",         "pragma",  "reassign",
              "refresh", "reindex", "revoke",  "security label", "unlisten"});
  const std::vector<std::string> statements = {
      "select",  "with",  "from",  "values",  "insert",   "update",   "delete",
      "create",  "drop",  "alter", "copy",    "explain",  "describe", "summarize",
      "set",     "reset", "show",  "prepare", "execute",  "truncate", "pivot",
      "unpivot", "merge", "begin", "commit",  "rollback", "attach",   "vacuum"};
  const std::optional<std::string> meant = closest_name(peek().text, statements);
  fail(meant ? "Did you mean " + to_upper_ascii(*meant) + "?" : "Expected a statement such as SELECT.");
}

bool StatementParser::at_plannable() const {
  return at_any({"select", "with", "from", "values", "table", "(", "insert", "update", "delete", "merge",
                 "pivot", "unpivot", "pivot_wider", "pivot_longer"});
}

StatementParser::Content StatementParser::plannable() {
  ast::With with = with_clause();
  if (accept("insert")) return insert(std::move(with));
  if (accept("update")) return update(std::move(with));
  if (accept("delete")) return erase(std::move(with));
  if (accept("merge")) return merge(std::move(with));
  return query_after(std::move(with));
}

bool StatementParser::boolean_option() {
  if (at_any({",", ")"})) return true;
  const std::string value = to_lower_ascii(peek().text);
  const bool is_on = value == "true" || value == "on" || value == "1";
  if (!is_on && value != "false" && value != "off" && value != "0") fail_expecting("TRUE or FALSE");
  take();
  return is_on;
}

ast::ExplainFormat StatementParser::explain_format() {
  refuse_any({"xml", "yaml", "graphviz", "mermaid"}, "EXPLAIN in");
  if (accept("json")) return ast::ExplainFormat::json;
  if (accept("dot")) return ast::ExplainFormat::dot;
  if (accept("trace")) return ast::ExplainFormat::trace;
  if (accept("html")) return ast::ExplainFormat::html;
  if (accept("text")) return ast::ExplainFormat::text;
  fail_expecting("TEXT, JSON, DOT, TRACE or HTML");
}

ast::Explain StatementParser::explain() {
  using Format = ast::ExplainFormat;
  ast::Explain explain;
  const size_t start = offset();
  bool ir = false, optimized = false, assembly = false;
  if (at("(") && !at("(", 1) && !at_query(1)) {
    take();
    do {
      if (accept("format")) {
        explain.format = explain_format();
      } else if (accept_any({"analyze", "analyse"})) {
        explain.analyze = boolean_option();
      } else if (accept("ir")) {
        ir = boolean_option();
      } else if (accept("optimized")) {
        optimized = boolean_option();
      } else if (accept("asm")) {
        assembly = boolean_option();
      } else {
        const std::string options = "ANALYZE, FORMAT, IR, OPTIMIZED or ASM";
        refuse_any(
            {"verbose", "costs", "settings", "buffers", "wal", "timing", "summary", "memory", "generic_plan"},
            "EXPLAIN option", "Use " + options + ".");
        fail_expecting(options);
      }
    } while (accept(","));
    expect(")");
  } else {
    explain.analyze = accept_any({"analyze", "analyse"});
    refuse_any({"verbose"}, "EXPLAIN option");
  }

  const auto require = [&](bool condition, const char* message) {
    if (!condition) throw Error(sqlstate::invalid_parameter_value, message).at(start);
  };
  require(!optimized || ir || assembly, "EXPLAIN option OPTIMIZED needs IR");
  require(explain.format != Format::trace || explain.analyze, "EXPLAIN format TRACE needs ANALYZE");
  if (ir || assembly) {
    require(ir != assembly && !explain.analyze && explain.format == Format::text,
            "EXPLAIN options IR and ASM go neither with each other nor with ANALYZE or FORMAT");
    explain.format = assembly ? Format::assembly : optimized ? Format::optimized_ir : Format::ir;
  }
  if (!at_plannable() && !at_any({"execute", "create", "copy"})) fail_expecting("a query or a data change");
  const size_t statement_start = offset();
  explain.statement = statement();
  explain.sql = text_since(statement_start);
  return explain;
}

ast::Prepare StatementParser::prepare() {
  refuse_any({"transaction"}, "PREPARE");
  ast::Prepare prepare{name("a statement name")};
  if (accept("(")) {
    do {
      prepare.parameter_types.push_back(type_name());
    } while (accept(","));
    expect(")");
  }
  expect("as");
  if (!at_plannable()) fail_expecting("a query or a data change");
  const size_t start = offset();
  plannable();
  prepare.sql = text_since(start);
  parameter_count_ = 0;  // They are those of EXECUTE.
  return prepare;
}

ast::Execute StatementParser::execute() {
  ast::Execute execute{name("a statement name")};
  if (!accept("( )") && accept("(")) {
    execute.arguments = expression_list();
    expect(")");
  }
  return execute;
}

ast::Name StatementParser::setting_name() {
  const size_t start = offset();
  if (accept("time zone")) return {"timezone", start};
  return name("a setting's name");
}

ast::Name StatementParser::setting_value() {
  ast::Name value{"", offset()};
  if (at_any({"-", "+"})) value.text = take().text;
  if (!at_label() && !at(TokenKind::string) && !at(TokenKind::number)) fail_expecting("a value");
  value.text += take().text;
  return value;
}

ast::Set StatementParser::set() {
  refuse_any({"local", "role", "constraints", "session authorization", "session characteristics"}, "SET");
  accept("session");
  const bool is_zone = at("time zone");
  ast::Set set{setting_name()};
  if (!accept_any({"=", "to"}) && !is_zone) fail_expecting("= or TO");
  if (accept("default") || (is_zone && accept("local"))) return set;
  if (is_zone) refuse_any({"interval"}, "SET TIME ZONE", "Name a zone, such as 'Europe/Berlin'.");
  set.value = setting_value();
  while (accept(",")) set.value->text += "," + setting_value().text;
  return set;
}

StatementParser::Content StatementParser::show() {
  refuse_any({"tables from", "transaction isolation", "transaction_isolation"}, "SHOW");
  if (accept_any({"tables", "all tables"})) return ast::ShowTables{};
  if (accept("databases"))
    return parse_query(
        "SELECT DISTINCT catalog_name AS database_name FROM information_schema.schemata ORDER BY 1");
  if (accept("schemas"))
    return parse_query(
        "SELECT catalog_name AS database_name, schema_name FROM information_schema.schemata ORDER BY 1, 2");
  return ast::Show{accept("all") ? ast::Name{} : setting_name()};
}

}  // namespace tenon::engine

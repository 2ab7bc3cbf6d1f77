#include "frontend/sql/syntax/statement_parser.h"

namespace tenon::engine {
namespace {

ast::QueryPtr select_columns(const ast::QualifiedName& table_name, const std::vector<ast::Name>& columns) {
  auto table = std::make_unique<ast::TableReference>();
  table->name = table_name.text;
  table->schema = table_name.schema;
  table->database = table_name.database;
  table->offset = table_name.offset;
  ast::QueryPtr query = select_star(std::move(table));
  if (!columns.empty()) query->select.items.clear();
  for (const ast::Name& column : columns) {
    query->select.items.push_back({make_node(ast::ExpressionKind::column, column.offset)});
    query->select.items.back().expression->names.push_back(column.text);
  }
  return query;
}

}  // namespace

StatementParser::Content StatementParser::copy() {
  ast::CopyTo to;
  if (at("(")) {
    to.query = parenthesized_query();
    expect("to");
  } else {
    ast::CopyFrom from{object_name()};
    if (at("(")) from.columns = column_list();
    if (accept("from")) {
      from.file_offset = offset();
      if (at("stdout")) fail_expecting("a file's path in single quotes");
      from.file = file_request();
      refuse_any({"where"}, "COPY with", "Use INSERT with a query of the file.");
      return from;
    }
    if (!accept("to")) fail_expecting("FROM or TO");
    to.query = select_columns(from.table, from.columns);
  }
  to.file_offset = offset();
  to.file = file_request();
  return to;
}

FileRequest StatementParser::file_request() {
  refuse_any({"stdin"}, "COPY with", "Name the file '/dev/stdin'.");
  refuse_any({"program"}, "COPY with");
  const bool is_stdout = accept("stdout");
  if (!is_stdout && !at(TokenKind::string)) fail_expecting("a file's path in single quotes");
  FileRequest request{std::string(is_stdout ? "/dev/stdout" : take().text)};
  accept("with");
  if (accept("(")) {
    do {
      request.options.push_back(file_option());
    } while (accept(","));
    expect(")");
    return request;
  }
  // The older form: CSV HEADER DELIMITER AS ';'
  while (true) {
    refuse_any({"binary", "force not", "force null"}, "COPY with");
    if (accept("force quote")) {
      request.options.push_back(option_list("force_quote"));
    } else if (accept("csv")) {
      request.options.push_back({"format", "csv"});
    } else if (accept("header")) {
      request.options.push_back({"header", "true"});
    } else if (at_any({"delimiter", "null", "quote", "escape", "encoding"})) {
      std::string option = label().text;
      accept("as");
      request.options.push_back({std::move(option), option_value()});
    } else {
      return request;
    }
  }
}

FileOption StatementParser::file_option() {
  if (!at(TokenKind::word)) fail_expecting("an option such as FORMAT");
  FileOption option{label().text};
  accept_any({"=", "=>"});
  if (at_any({",", ")"})) {
    option.value = "true";
  } else if (at_any({"(", "["})) {
    const bool is_round = take().text == "(";
    option = option_list(option.name);
    expect(is_round ? ")" : "]");
  } else {
    option.value = option_value();
  }
  return option;
}

FileOption StatementParser::option_list(std::string name) {
  FileOption option{std::move(name)};
  do {
    option.value += option.items.empty() ? "" : ",";
    option.value += option.items.emplace_back(option_value());
  } while (accept(","));
  return option;
}

std::string StatementParser::option_value() {
  return accept("*") ? "*" : setting_value().text;
}

}  // namespace tenon::engine

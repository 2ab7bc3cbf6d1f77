// What FROM can call: generate_series, the readers of files, and the list of functions.
#include <fmt/format.h>

#include "algebra/expressions/predicate.h"
#include "algebra/plan/edit.h"
#include "frontend/sql/binding/missing_functions.h"
#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/parser.h"
#include "frontend/sql/tree/statement.h"
#include "runtime/base/spelling.h"
#include "runtime/base/utf8.h"
#include "runtime/io/file/options.h"
#include "runtime/io/files.h"
#include "runtime/io/lake/listing.h"
#include "runtime/io/parquet/describe.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

constexpr std::pair<std::string_view, FileFormat> readers[] = {{"read_csv", FileFormat::csv},
                                                               {"read_csv_auto", FileFormat::csv},
                                                               {"read_parquet", FileFormat::parquet},
                                                               {"read_json", FileFormat::json_lines},
                                                               {"read_json_auto", FileFormat::json_lines},
                                                               {"read_ndjson", FileFormat::json_lines},
                                                               {"read_ndjson_auto", FileFormat::json_lines}};

// The options `columns` and `types` list them as CREATE TABLE does.
std::vector<ColumnDefinition> listed_columns(const FileRequest& request, std::string_view name) {
  const auto option = std::ranges::find(request.options, name, &FileOption::name);
  if (option == request.options.end()) return {};
  std::vector<ColumnDefinition> columns;
  std::string cause = "it takes names and types";
  try {
    const auto statement = parse_statement("CREATE TABLE t (" + option->value + ")");
    if (const auto* create = std::get_if<ast::CreateTable>(&statement->content)) {
      for (const ast::ColumnDeclaration& column : create->columns)
        columns.push_back({column.name.text, resolve_type(column.type)});
    }
    if (!columns.empty()) return columns;
  } catch (const Error& error) {
    cause = error.message();
  }
  throw Error(sqlstate::invalid_parameter_value, fmt::format("option \"{}\": {}", name, cause))
      .with_hint(fmt::format("For example: {} => 'id bigint, name text'.", name));
}

}  // namespace

OperatorPtr StatementBinder::make_series(ExpressionList arguments, const std::string& name) {
  if (arguments.size() == 1) arguments.insert(arguments.begin(), make_constant(Value::bigint(0)));
  if (arguments.size() < 2 || arguments.size() > 3)
    throw Error(sqlstate::undefined_function, "generate_series takes a start, a stop and perhaps a step");
  Type type = Typing::unite({arguments[0], arguments[1]}, "generate_series");
  Type step = TypeId::interval;
  if (type.is_number()) {
    if (arguments.size() == 2) arguments.push_back(make_constant(Value::integer(1)));
    type = step =
        *common_type(Typing::unite(arguments, "generate_series"), type.is_integer() ? TypeId::integer : type);
  }
  if (type.id == TypeId::date) type = TypeId::timestamptz;
  const bool is_time = type.id == TypeId::timestamp || type.id == TypeId::timestamptz;
  if (arguments.size() < 3 || type.is_float() || !(type.is_number() || is_time)) {
    throw Error(sqlstate::undefined_function,
                fmt::format("generate_series does not take these {} arguments", type.name()))
        .with_hint("It takes integers, numerics, or two timestamps and an interval.");
  }
  auto series = make_operator<Series>(OperatorPtr());
  series->column = pool_->add(name, type);
  series->start = typing_.cast(arguments[0], type);
  series->stop = typing_.cast(arguments[1], type);
  series->step = typing_.cast(arguments[2], step, CastContext::implicit);
  return series;
}

// A series that leaves out its stop.
BoundFrom StatementBinder::bind_range(const ast::TableReference& item, Scope& scope) {
  ExpressionList arguments;
  for (const ast::FunctionArgument& argument : item.arguments)
    arguments.push_back(bind(*argument.value, scope));
  if (arguments.size() == 1) arguments.insert(arguments.begin(), make_constant(Value::bigint(0)));
  if (arguments.size() == 2) arguments.push_back(make_constant(Value::bigint(1)));
  const auto has = [&](auto is_wanted) {
    return std::ranges::any_of(arguments, [&](const ExpressionPtr& one) { return is_wanted(one->type); });
  };
  const bool is_time = has([](Type type) { return type.is_temporal(); });
  const Type type = !is_time                                                      ? TypeId::bigint
                    : has([](Type one) { return one.id == TypeId::timestamptz; }) ? TypeId::timestamptz
                                                                                  : TypeId::timestamp;
  const std::vector<Type> types{type, type, is_time ? TypeId::interval : type};
  const auto fits = [](const ExpressionPtr& value, Type wanted) {
    const bool is_whole = value->type.id == TypeId::numeric && value->type.scale == 0;
    return can_cast(is_whole ? TypeId::bigint : value->type, wanted, CastContext::implicit);
  };
  if (!std::ranges::equal(arguments, types, fits)) {
    throw Error(sqlstate::undefined_function, "range does not take these arguments")
        .with_hint(
            "It takes integers, as in range(stop) and range(start, stop, step), or two times and an "
            "interval.");
  }
  arguments = typing_.cast_arguments(arguments, types);
  arguments[2] = evaluate_once(arguments[2], scope);
  arguments[1] = typing_.call("last_in_range", {arguments[1], arguments[2]});
  OperatorPtr series =
      make_series(std::move(arguments), item.alias.columns.empty() ? item.name : item.alias.columns[0].text);
  const NamedColumn column{item.name, series->as<Series>().column};
  OperatorPtr plan = single_row();
  attach_subqueries(plan, scope);
  insert_operator(plan, std::move(series));
  return name_relation(std::move(plan), {column}, item.name, item.alias);
}

std::optional<StatementBinder::RowSource> StatementBinder::bind_row_source(
    const std::string& function, std::vector<const ast::Expression*> operands, const std::string& name,
    Scope& scope) {
  if (function != "generate_series") return {};
  ExpressionList arguments;
  for (const ast::Expression* operand : operands) arguments.push_back(bind(*operand, scope));
  OperatorPtr series = make_series(std::move(arguments), name);
  const Column column = series->as<Series>().column;
  return RowSource{std::move(series), make_column(column)};
}

FileRequest StatementBinder::bind_file_request(const ast::TableReference& item, FileFormat format) {
  FileRequest request{item.kind == ast::TableKind::file ? item.name : std::string(), format};
  for (const auto& [name, expression] : item.arguments) {
    const Value value = bind_constant(*expression, TypeId::text, "the arguments of " + item.name);
    if (value.is_null() || name.text.empty() != request.path.empty()) {
      throw Error(sqlstate::invalid_parameter_value,
                  fmt::format("{} takes a path, and then options such as header => false", item.name))
          .at(expression->offset);
    }
    const std::vector<std::string> items =
        expression->kind == ast::ExpressionKind::string ? expression->names : std::vector<std::string>();
    if (!name.text.empty()) {
      request.options.push_back({name.text, text_form(value), items});
    } else if (items.empty()) {
      request.path = text_form(value);
    } else {
      request.path = items[0];
      request.further_paths.assign(items.begin() + 1, items.end());
    }
  }
  return request;
}

BoundFrom StatementBinder::bind_table_function(const ast::TableReference& item, Scope& scope) {
  const auto read = [&](FileFormat format) {
    FileRequest request = bind_file_request(item, format);
    // The parser cannot know the name that a computed path gives, which may stand for the whole row.
    if (item.kind == ast::TableKind::function && item.alias.name.text.empty() && !item.arguments.empty() &&
        item.arguments[0].value->kind != ast::ExpressionKind::string) {
      std::erase_if(request.options, [&](const FileOption& option) {
        return option.name == used_names_option &&
               std::ranges::count(option.items, to_lower_ascii(table_name_for(request.path))) > 0;
      });
    }
    request.types = listed_columns(request, "types");
    request.partition_types = listed_columns(request, "hive_types");
    const FileTable table = open_file_table(context_.query, request, listed_columns(request, "columns"));
    BoundFrom from = scan(table.source, table_name_for(request.path), item.alias);
    for (const NamedColumn& named : from.names.columns) {
      if (!table.is_json) break;
      typing_.note_json_field(named.column);
      typing_.note_loaded_json(named.column);
    }
    for (std::vector<NamedColumn>* columns : {&from.names.columns, &from.names.relations[0].columns}) {
      for (NamedColumn& column : std::span(*columns).last(table.hidden_columns)) column.is_hidden = true;
    }
    return from;
  };
  const auto table_of = [&](const std::vector<ColumnDefinition>& definitions,
                            std::vector<std::vector<Value>> rows) {
    auto values = make_operator<Values>();
    values->rows = std::move(rows);
    std::vector<NamedColumn> columns;
    for (const ColumnDefinition& column : definitions)
      columns.push_back({column.name, values->columns.emplace_back(pool_->add(column.name, column.type))});
    return name_relation(std::move(values), std::move(columns), item.name, item.alias);
  };
  const auto text_table = [&](std::initializer_list<const char*> names,
                              std::vector<std::vector<Value>> rows) {
    std::vector<ColumnDefinition> definitions;
    for (const char* name : names) definitions.push_back({name, TypeId::text});
    return table_of(definitions, std::move(rows));
  };
  if (item.kind == ast::TableKind::file) return read(FileFormat::automatic);
  if (item.with_ordinality && item.name != "generate_series" && !gives_elements(item.name))
    refuse(item.name + " WITH ORDINALITY", item.offset, "Use row_number() OVER ().");
  if (std::optional<BoundFrom> expanded = bind_table_macro(item, scope)) return std::move(*expanded);
  if (item.name == "query_table") return bind_query_table(item);
  if (gives_elements(item.name)) return bind_element_table(item, scope);
  if (item.name == "range") return bind_range(item, scope);
  std::vector<std::string> known{"generate_series",  "range",          "string_to_table",
                                 "unnest",           "sniff_csv",      "glob",
                                 "parquet_metadata", "parquet_schema", "tenon_functions"};
  for (const auto& [name, format] : readers) {
    if (name == item.name) return read(format);
    known.emplace_back(name);
  }
  std::vector<std::vector<Value>> rows;
  if (item.name == "sniff_csv") {
    for (const FileOption& guess : sniff_csv(context_.query, bind_file_request(item, FileFormat::csv)))
      rows.push_back({Value::text(guess.name), Value::text(guess.value)});
    return text_table({"option", "value"}, std::move(rows));
  }
  if (item.name == "glob") {
    const FileRequest request = bind_file_request(item, FileFormat::automatic);
    if (!request.options.empty()) throw Error(sqlstate::undefined_function, "glob takes only a pattern");
    for (const std::string& path : glob_files(context_.query, request)) {
      check_utf8(path);
      rows.push_back({Value::text(path)});
    }
    return text_table({"file"}, std::move(rows));
  }
  if (item.name == "parquet_metadata" || item.name == "parquet_schema") {
    const FileRequest request = bind_file_request(item, FileFormat::parquet);
    if (!request.options.empty()) throw Error(sqlstate::undefined_function, item.name + " takes only a path");
    const auto describe = item.name == "parquet_schema" ? describe_parquet_schema : describe_parquet_chunks;
    FooterTable table =
        describe(context_.query, list_files(context_.query, request, FileFormat::parquet).paths);
    return table_of(table.columns, std::move(table.rows));
  }
  std::vector<const ast::Expression*> operands;
  for (const ast::FunctionArgument& argument : item.arguments) operands.push_back(argument.value.get());
  const std::string& name = item.alias.name.text.empty() ? item.name : item.alias.name.text;
  if (std::optional<RowSource> source =
          bind_row_source(item.name, std::move(operands),
                          item.alias.columns.empty() ? name : item.alias.columns[0].text, scope)) {
    BoundQuery rows{single_row(), {{name, source->value}}};
    if (item.with_ordinality)
      rows.output.push_back({"ordinality", series_ordinality(source->series->as<Series>())});
    attach_subqueries(rows.plan, scope);
    insert_operator(rows.plan, std::move(source->series));
    std::vector<NamedColumn> columns = materialize(rows);
    return name_relation(std::move(rows.plan), std::move(columns), name, item.alias);
  }
  if (item.name != "tenon_functions" || !item.arguments.empty()) {
    refuse_if_missing(item.name, item.offset);
    if (is_scalar_function(item.name))
      refuse(item.name + "() in FROM", item.offset, "Call it in a select list.");
    throw Error(sqlstate::undefined_function, fmt::format("table function {} does not exist", item.name))
        .with_hint(did_you_mean(item.name, known));
  }
  for (const FunctionDescription& function : describe_functions()) {
    rows.push_back({Value::text(function.section), Value::text(function.names),
                    Value::text(function.signatures), Value::text(function.description)});
  }
  return text_table({"section", "names", "signatures", "description"}, std::move(rows));
}

}  // namespace tenon::engine

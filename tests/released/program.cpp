// Uses all that tenon.h held in the first release. It writes two files into its working directory.
#include <tenon.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <iostream>

// Arrow's specification fixes this layout, and a program brings its own copy.
struct ArrowArrayStream {
  int (*get_schema)(ArrowArrayStream*, struct ArrowSchema*);
  int (*get_next)(ArrowArrayStream*, struct ArrowArray*);
  const char* (*get_last_error)(ArrowArrayStream*);
  void (*release)(ArrowArrayStream*);
  void* private_data;
};

using namespace tenon;

namespace {

#define CHECK(...) check(__VA_ARGS__, __LINE__, #__VA_ARGS__)

void check(bool holds, int line, const char* condition) {
  if (holds) return;
  std::cerr << "program.cpp:" << line << ": " << condition << '\n';
  std::exit(1);
}

// The first column of the first row.
std::string value_of(Result result) {
  const RowBatch* batch = result.next();
  return batch != nullptr ? batch->text(0, 0) : "no row";
}

template <class Action>
Error error_of(const Action& action) {
  try {
    action();
  } catch (const Error& error) {
    return error;
  }
  return Error("00000", "no error");
}

struct TypeOfParameter {
  ColumnType operator()(std::nullptr_t) const { return ColumnType::text; }
  ColumnType operator()(bool) const { return ColumnType::boolean; }
  ColumnType operator()(int64_t) const { return ColumnType::bigint; }
  ColumnType operator()(double) const { return ColumnType::double_precision; }
  ColumnType operator()(const std::string&) const { return ColumnType::text; }
  ColumnType operator()(const TypedValue& value) const { return value.type; }
};

void use_values() {
  Connection connection{Database()};
  const std::vector<TypedValue> values = {{ColumnType::boolean, "t"},
                                          {ColumnType::smallint, "1"},
                                          {ColumnType::integer, "2"},
                                          {ColumnType::bigint, "3"},
                                          {ColumnType::real, "0.5"},
                                          {ColumnType::double_precision, "0.25"},
                                          {ColumnType::numeric, "10.50"},
                                          {ColumnType::text, "bolt"},
                                          {ColumnType::bytea, "\\x6869"},
                                          {ColumnType::date, "1970-01-03"},
                                          {ColumnType::time, "00:00:01"},
                                          {ColumnType::timestamp, "1970-01-01 00:00:02"},
                                          {ColumnType::timestamptz, "1970-01-01 00:00:03+00"},
                                          {.type = ColumnType::interval, .text = "1 day"}};
  Result result = connection.execute("SELECT ? AS flag, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL::bigint",
                                     std::vector<Parameter>(values.begin(), values.end()));
  const std::vector<ResultColumn>& columns = result.columns();
  CHECK(result.command() == "SELECT" && columns[0].name == "flag" && columns[3].type_name == "bigint");
  const auto& [name, type, type_name] = columns[0];
  CHECK(name == "flag" && type == ColumnType::boolean && type_name == "boolean");
  CHECK(std::visit(TypeOfParameter(), Parameter(values[9])) == ColumnType::date);
  const RowBatch& batch = *result.next();
  CHECK(batch.size() == 1);
  for (size_t i = 0; i < values.size(); ++i) {
    CHECK(columns[i].type == values[i].type && static_cast<size_t>(values[i].type) == i);
    CHECK(!batch.is_null(0, i) && batch.text(0, i) == values[i].text);
  }
  CHECK(batch.get_bool(0, 0) && batch.get_int64(0, 1) == 1 && batch.get_int64(0, 3) == 3);
  CHECK(batch.get_double(0, 2) == 2 && batch.get_double(0, 4) == 0.5 && batch.get_double(0, 6) == 10.5);
  CHECK(batch.get_string(0, 7) == "bolt" && batch.get_string(0, 8) == "hi");
  CHECK(batch.get_int64(0, 9) == 2 && batch.get_int64(0, 10) == 1'000'000);
  CHECK(batch.get_int64(0, 11) == 2'000'000 && batch.get_int64(0, 12) == 3'000'000);
  std::string text = "a ";
  batch.append_text(0, 7, text);
  batch.append_text(0, 14, text);
  CHECK(batch.is_null(0, 14) && text == "a bolt");
  CHECK(error_of([&] { batch.get_int64(0, 14); }).code() != "00000");
  CHECK(error_of([&] { batch.get_int64(0, 7); }).code() != "00000");
  CHECK(error_of([&] { batch.get_int64(1, 3); }).code() != "00000");
  CHECK(result.next() == nullptr && !result.rows_affected());
  const Timings timings = result.timings();
  CHECK(timings.plan_ms > 0 && timings.compile_ms >= 0 && timings.execute_ms >= 0);

  const ResultColumn own{"n", ColumnType::bigint, "bigint"};
  CHECK(own.type_name == columns[3].type_name);
}

void use_parameters() {
  Connection connection{Database()};
  CHECK(value_of(connection.execute("SELECT concat_ws(' ', $1, $2, $3, $4, $5, $6 + 1);",
                                    {nullptr, true, 30, 0.5, "bolt", std::string("4")})) ==
        "t 30 0.5 bolt 5");
  const PreparedStatement statement = connection.prepare("SELECT $1 + $2");
  CHECK(statement.parameter_count() == 2);
  CHECK(value_of(connection.execute(statement, {int64_t{1}, int64_t{2}})) == "3");
  CHECK(value_of(connection.execute(statement, {TypedValue{ColumnType::date, "2024-05-06"}, 1})) ==
        "2024-05-07");
  CHECK(value_of(connection.execute(connection.prepare("SELECT 7"))) == "7");
  CHECK(connection.execute("-- nothing").columns().empty());
}

void use_tables() {
  const Database database;
  const size_t memory_at_first = database.memory_used();
  std::ofstream("Parts 2013.csv") << "id,name\n1,bolt\n2,nut\n";
  {
    Connection loader(database);
    CHECK(loader.create_table_from_file("Parts 2013.csv") == "parts_2013");
    CHECK(loader.create_table_from_file("Parts 2013.csv", "copied") == "copied");
    ArrowArrayStream stream{};
    loader.execute("SELECT id * 10 AS n FROM parts_2013").export_arrow(stream);
    loader.create_table_from_arrow("copied", stream);
    stream.release(&stream);
  }
  CHECK(database.memory_used() > memory_at_first);

  Connection first{Database(database)};
  Connection connection(std::move(first));
  Result result = connection.execute("CREATE VIEW a_view AS FROM copied");
  result = connection.execute("INSERT INTO copied SELECT id FROM parts_2013");
  CHECK(result.next() == nullptr && result.command() == "INSERT" && result.rows_affected() == 2);
  connection = Connection(database);
  CHECK(value_of(connection.execute("SELECT sum(n) FROM a_view")) == "33");
  const std::vector<TableDescription> tables = connection.tables();
  CHECK(tables.size() == 3 && tables[0].name == "a_view" && tables[0].columns.empty());
  CHECK(tables[2].name == "parts_2013" && tables[2].columns == std::vector<std::string>{"id", "name"});
}

void use_errors() {
  Connection connection{Database()};
  const Error error = error_of([&] { connection.execute("SELECT 'ä', nme FROM (SELECT 1 AS name)"); });
  CHECK(error.code() == "42703" && error.position() == 13 && !error.hint().empty());
  CHECK(static_cast<const std::exception&>(error).what() == error.message());
  const Error own("XX000", "message", "hint", 2);
  CHECK(own.code() == "XX000" && own.message() == "message" && own.hint() == "hint" && own.position() == 2);
}

void use_handlers() {
  Connection connection{Database()};
  std::string notices, code;
  connection.on_notice([&](std::string_view text) { notices += text; });
  connection.on_ir([&](std::string_view ir) { code += ir; });
  std::ofstream("latin.csv") << "n,w\n1,\xe4\n";
  CHECK(value_of(connection.execute("SELECT max(w) FROM 'latin.csv'")) == "ä");
  CHECK(!notices.empty() && code.find("define ") != std::string::npos);

  connection.execute("CREATE TABLE t AS FROM generate_series(1, 200000) g(k)");
  connection.set("join_algorithm", "progressive");
  Progress last;
  connection.on_progress([&](const Progress& progress) {
    if (!progress.estimates.empty()) last = progress;
  });
  CHECK(value_of(connection.execute("SELECT count(*) FROM t a JOIN t b USING (k)")) == "200000");
  CHECK(last.fraction > 0 && last.elapsed_ms > 0 && last.estimates.size() == 1);
  const Estimate estimate = last.estimates[0];
  CHECK(estimate.low <= estimate.value && estimate.value <= estimate.high);

  static_assert(noexcept(connection.cancel()));
  connection.on_progress([&](const Progress&) { connection.cancel(); });
  const char* endless = "SELECT count(*) FROM generate_series(1, 1000000000000) g(i) WHERE hash(i) = 1";
  CHECK(error_of([&] { connection.execute(endless); }).code() == "57014");
  connection.on_progress({});
  CHECK(value_of(connection.execute("SELECT count(*) FROM t")) == "200000");
}

void use_the_splitter() {
  StatementSplitter first;
  first.feed("SELECT ';'; ; -- ;\nSELECT");
  StatementSplitter splitter(std::move(first));
  const std::optional<StatementSplitter::Statement> whole = splitter.next();
  CHECK(whole && whole->text == "SELECT ';'" && whole->line == 1);
  CHECK(!splitter.next() && splitter.has_partial());
  splitter.feed(" 2");
  const std::optional<StatementSplitter::Statement> rest = splitter.finish();
  CHECK(rest && rest->text == "SELECT 2" && rest->line == 2 && !splitter.has_partial());
  splitter = StatementSplitter();
  CHECK(!splitter.finish());
}

void use_the_names() {
  const std::vector<std::string_view> words = keywords(), settings = setting_names();
  CHECK(std::count(words.begin(), words.end(), "select") == 1);
  CHECK(std::count(settings.begin(), settings.end(), "join_algorithm") == 1);
  const std::string_view number = version();
  CHECK(std::count(number.begin(), number.end(), '.') == 2);
}

}  // namespace

int main() {
  use_values();
  use_parameters();
  use_tables();
  use_errors();
  use_handlers();
  use_the_splitter();
  use_the_names();
  std::cout << "ok\n";
}

// The public classes, over Session and Execution.
#include <fmt/format.h>

#include <algorithm>

#include "frontend/session/column_types.h"
#include "frontend/session/result_batch.h"
#include "frontend/session/statement_runner.h"
#include "frontend/sql/syntax/keywords.h"
#include "frontend/sql/syntax/parser.h"
#include "runtime/base/utf8.h"
#include "runtime/io/arrow/batches.h"
#include "runtime/io/arrow/columns.h"
#include "runtime/text/text_form.h"

namespace tenon {

// The public types are the engine's, without the unknown one.
static_assert(static_cast<int>(ColumnType::interval) + 1 == static_cast<int>(engine::TypeId::interval));

struct Database::State : engine::Store {};
struct Connection::State : engine::Session {};
struct PreparedStatement::State : engine::ParsedStatement {};

struct Result::State {
  std::shared_ptr<const std::string> sql;
  engine::Execution::Pointer execution;
  std::vector<ResultColumn> columns;
  engine::Schema schema;
  std::unique_ptr<engine::RowBuffer> rows;
  size_t next_batch = 0;
  std::optional<engine::ResultBatch> batch;
  bool is_done = false;
};

namespace {

template <class Body>
auto with_public_errors(std::string_view sql, Body body) {
  try {
    return body();
  } catch (const engine::Error& error) {
    std::optional<size_t> position;
    if (error.offset() && !sql.empty())
      position = engine::count_characters(sql.substr(0, *error.offset())) + 1;
    throw Error(std::string(error.state().code), error.message(), error.hint(), position);
  }
}

ResultColumn describe_column(const std::string& name, engine::Type type) {
  ResultColumn column{name, engine::column_type_of(type.id), type.name()};
  for (const engine::StructField& field : type.fields())
    column.children.push_back(describe_column(field.name, field.type));
  return column;
}

void check_parameter(const std::string& text) {
  if (text.size() > engine::String::max_size)
    throw engine::Error(engine::sqlstate::program_limit_exceeded, "a parameter is longer than 1 GiB");
  engine::check_utf8(text);
}

engine::Value value_of(const TypedValue& typed, const engine::Settings& settings) {
  check_parameter(typed.text);
  std::optional<engine::Type> type = engine::type_id_of(typed.type);
  if (typed.type == ColumnType::numeric) type = engine::numeric_type_of(typed.text);
  if (type && type->is_nested()) {
    throw engine::Error(engine::sqlstate::invalid_parameter_value,
                        "a TypedValue cannot be a list, struct or map");
  }
  if (!type) {
    throw engine::Error(engine::sqlstate::numeric_out_of_range,
                        fmt::format("the parameter \"{}\" is no number of at most 38 digits", typed.text));
  }
  return engine::parse_value(*type, typed.text, engine::TimeZone::named(settings.time_zone));
}

std::vector<engine::Value> values_of(const std::vector<Parameter>& parameters,
                                     const engine::Settings& settings) {
  using engine::Cell;
  using engine::TypeId;
  std::vector<engine::Value> values;
  for (const Parameter& parameter : parameters) {
    engine::Value& value = values.emplace_back();
    if (const auto* truth = std::get_if<bool>(&parameter)) value = engine::Value::boolean(*truth);
    if (const auto* real = std::get_if<double>(&parameter))
      value = {TypeId::double_precision, Cell::of(*real)};
    if (const auto* whole = std::get_if<int64_t>(&parameter)) value = engine::Value::bigint(*whole);
    if (const auto* typed = std::get_if<TypedValue>(&parameter)) value = value_of(*typed, settings);
    if (const auto* text = std::get_if<std::string>(&parameter)) {
      check_parameter(*text);
      value = {TypeId::unknown, Cell::of(engine::String(*text))};
    }
  }
  return values;
}

void run(engine::Execution& execution, engine::QueryContext& query, const engine::ast::Statement& statement,
         const std::vector<Parameter>& parameters) {
  if (!parameters.empty() && parameters.size() != statement.parameter_count) {
    throw engine::Error(engine::sqlstate::undefined_parameter,
                        fmt::format("the statement has {} parameters, but {} were given",
                                    statement.parameter_count, parameters.size()));
  }
  engine::StatementRunner(execution, query, values_of(parameters, query.settings())).run(statement);
}

engine::Execution::Pointer begin(engine::StatementStart start, const std::shared_ptr<const std::string>& sql,
                                 const std::vector<Parameter>& parameters) {
  return engine::Execution::begin(
      std::move(start), [sql, parameters](engine::Execution& execution, engine::QueryContext& query) {
        run(execution, query, *engine::parse_statement(*sql, [&] { query.check_canceled(); }), parameters);
      });
}

}  // namespace

std::string_view version() {
  return TENON_VERSION;
}

void shut_down() {
  engine::Watchdog::instance().shut_down();
}

Result::Result(std::unique_ptr<State> state) : state_(std::move(state)) {
  with_public_errors(*state_->sql, [&] { state_->execution->wait(); });
  const engine::Execution::Outcome& outcome = state_->execution->outcome;
  for (size_t i = 0; i < outcome.names.size(); ++i)
    state_->columns.push_back(describe_column(outcome.names[i], outcome.schema[i].type));
  state_->schema = outcome.schema;
  state_->is_done = outcome.names.empty();
}

Result::Result(Result&&) noexcept = default;
Result& Result::operator=(Result&&) noexcept = default;
Result::~Result() = default;

const std::vector<ResultColumn>& Result::columns() const {
  return state_->columns;
}
const std::string& Result::command() const {
  return state_->execution->outcome.command;
}
std::optional<uint64_t> Result::rows_affected() const {
  return state_->is_done ? state_->execution->outcome.rows_affected : std::nullopt;
}
Timings Result::timings() const {
  return state_->is_done ? state_->execution->outcome.timings : Timings();
}

const RowBatch* Result::next() {
  State& state = *state_;
  while (!state.is_done && (state.rows == nullptr || state.next_batch == state.rows->batch_count())) {
    state.rows = with_public_errors(*state.sql, [&] { return state.execution->next(); });
    state.next_batch = 0;
    state.is_done = state.rows == nullptr;
  }
  if (state.is_done) return nullptr;
  if (!state.batch)
    state.batch.emplace(state.execution->outcome.schema,
                        engine::TimeZone::named(state.execution->settings().time_zone));
  state.batch->rows = state.rows->batch(state.next_batch++);
  return &*state.batch;
}

void Result::export_arrow(ArrowArrayStream& out) && {
  struct Exported {
    static Exported& of(ArrowArrayStream* stream) { return *static_cast<Exported*>(stream->private_data); }

    int guard(const std::function<void()>& body) {
      try {
        with_public_errors({}, body);
        return 0;
      } catch (const Error& error) {
        failure = error.code() + ": " + error.message();
      } catch (const std::exception& error) {
        failure = error.what();
      }
      return EIO;
    }

    Result result;
    std::string failure;
  };
  auto description = std::make_unique<State>(State{.columns = state_->columns, .schema = state_->schema});
  out.private_data = new Exported{std::move(*this)};
  state_ = std::move(description);
  out.get_last_error = [](ArrowArrayStream* stream) { return Exported::of(stream).failure.c_str(); };
  out.get_schema = [](ArrowArrayStream* stream, ArrowSchema* schema) {
    Exported& own = Exported::of(stream);
    return own.guard([&] { own.result.export_arrow_schema(*schema); });
  };
  out.get_next = [](ArrowArrayStream* stream, ArrowArray* array) {
    Exported& own = Exported::of(stream);
    return own.guard([&] {
      engine::Owned<ArrowArray> made;
      if (own.result.next() != nullptr) {
        const State& state = *own.result.state_;
        engine::check_times_for_arrow(state.schema, state.batch->rows);
        engine::export_batch(state.schema, state.batch->rows, made);
      }
      *array = std::exchange<ArrowArray>(made, {});
    });
  };
  out.release = [](ArrowArrayStream* stream) {
    delete &Exported::of(stream);
    stream->release = nullptr;
  };
}

void Result::export_arrow_schema(ArrowSchema& out) const {
  std::vector<std::string> names;
  for (const ResultColumn& column : state_->columns) names.push_back(column.name);
  engine::export_schema(names, state_->schema, out);
}

size_t PreparedStatement::parameter_count() const {
  return state_->syntax->parameter_count;
}

Database::Database() : state_(std::make_shared<State>()) {}

size_t Database::memory_used() const {
  return state_->memory.used();
}

Connection::Connection(const Database& database) : state_(std::make_shared<State>()) {
  state_->store = database.state_;
  engine::Watchdog::instance();  // So that cancel() need not make it.
}
Connection::Connection(Connection&&) noexcept = default;
Connection& Connection::operator=(Connection&&) noexcept = default;
Connection::~Connection() = default;

Result Connection::execute(std::string_view sql, const std::vector<Parameter>& parameters) {
  const auto text = std::make_shared<const std::string>(sql);
  return with_public_errors(sql, [&] {
    return Result(std::make_unique<Result::State>(
        Result::State{text, begin(engine::StatementStart(state_), text, parameters)}));
  });
}

PreparedStatement Connection::prepare(std::string_view sql) {
  auto parsed = std::make_shared<PreparedStatement::State>();
  parsed->sql = sql;
  with_public_errors(sql, [&] {
    engine::Execution::begin(engine::StatementStart(state_), [&](engine::Execution&,
                                                                 engine::QueryContext& query) {
      parsed->syntax = engine::parse_statement(parsed->sql, [&] { query.check_canceled(); });
    })->wait();
  });
  return PreparedStatement(std::move(parsed));
}

Result Connection::execute(const PreparedStatement& statement, const std::vector<Parameter>& parameters) {
  const auto parsed = statement.state_;
  return with_public_errors(parsed->sql, [&] {
    const auto body = [parsed, parameters](engine::Execution& execution, engine::QueryContext& query) {
      run(execution, query, *parsed->syntax, parameters);
    };
    return Result(std::make_unique<Result::State>(Result::State{
        {parsed, &parsed->sql}, engine::Execution::begin(engine::StatementStart(state_), body)}));
  });
}

void Connection::set(std::string_view name, std::string_view value) {
  execute_unseen(fmt::format("SET {} = {}", engine::quote_identifier(name), engine::quote_literal(value)));
}

std::string Connection::create_table_from_file(const std::string& path, const std::string& table_name) {
  std::string name = table_name.empty() ? engine::table_name_for(path) : table_name;
  execute_unseen(
      fmt::format("CREATE TABLE {} AS FROM {}", engine::quote_identifier(name), engine::quote_literal(path)));
  return name;
}

void Connection::create_table_from_arrow(const std::string& table_name, ArrowArrayStream& rows) {
  with_public_errors({}, [&] {
    const engine::StatementStart start(state_);
    // The stream is read on the caller's thread, which its producer may need. It may never end.
    const engine::ArrowBatches batches(rows, [&, reported_ms = 0.0]() mutable {
      if (const auto reason = start.reason_to_stop()) throw engine::Error(*reason);
      if (start.elapsed_ms() - reported_ms < engine::StatementStart::report_interval.count()) return;
      state_->on_progress({.elapsed_ms = reported_ms = start.elapsed_ms()});
    });
    engine::Execution::begin(start, [&](engine::Execution& execution, engine::QueryContext& query) {
      engine::StatementRunner(execution, query, {})
          .replace_table(table_name, batches.columns(), *batches.rows(query.add_operator()));
    })->wait();
  });
}

void Connection::execute_unseen(const std::string& sql) {
  engine::StatementStart start(state_);
  start.wants_ir = false;
  with_public_errors({},
                     [&] { begin(std::move(start), std::make_shared<const std::string>(sql), {})->wait(); });
}

void Connection::cancel() noexcept {
  ++state_->cancellations;
  engine::Watchdog::instance().wake();
}
void Connection::on_progress(std::function<void(const Progress&)> handler) {
  state_->on_progress.set(std::move(handler));
}
void Connection::on_notice(std::function<void(std::string_view)> handler) {
  state_->on_notice.set(std::move(handler));
}
void Connection::on_ir(std::function<void(std::string_view)> handler) {
  state_->on_ir.set(std::move(handler));
}

std::vector<TableDescription> Connection::tables() const {
  const auto catalog = state_->store->catalog.snapshot();
  std::vector<TableDescription> described;
  for (const auto& [name, table] : catalog->tables()) {
    described.push_back({name});
    for (const engine::ColumnDefinition& column : table->columns())
      described.back().columns.push_back(column.name);
  }
  for (const auto& view : catalog->views()) described.push_back({view.first});
  std::ranges::sort(described, {}, &TableDescription::name);
  return described;
}

std::vector<std::string_view> keywords() {
  return engine::all_keywords();
}

std::vector<std::string_view> setting_names() {
  std::vector<std::string_view> names;
  for (const engine::SettingDefinition& setting : engine::all_settings()) names.push_back(setting.name);
  return names;
}

}  // namespace tenon

// The public classes, over Session and Execution.
#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <sstream>

#include "frontend/api/cluster.h"
#include "frontend/session/column_types.h"
#include "frontend/session/parameters.h"
#include "frontend/session/result_batch.h"
#include "frontend/session/statement_runner.h"
#include "frontend/sql/syntax/characters.h"
#include "frontend/sql/syntax/keywords.h"
#include "frontend/sql/syntax/parser.h"
#include "runtime/base/spelling.h"
#include "runtime/base/utf8.h"
#include "runtime/database/database_file.h"
#include "runtime/io/arrow/batches.h"
#include "runtime/io/arrow/columns.h"

namespace tenon {

struct Connection::State : engine::Session {};
struct PreparedStatement::State : engine::ParsedStatement {};

struct Result::State {
  std::shared_ptr<const std::string> sql;
  engine::Execution::Pointer execution;  // Null once the rows have been handed over.
  std::string command;
  std::vector<ResultColumn> columns;
  engine::Schema schema;
  std::optional<uint64_t> rows_affected;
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

engine::FileAccess file_access(Access access) {
  return access == Access::read_only ? engine::FileAccess::read_only : engine::FileAccess::read_write;
}

std::vector<engine::Value> values_of(const std::vector<Parameter>& parameters,
                                     const engine::Settings& settings) {
  std::vector<engine::Value> values;
  if (parameters.empty()) return values;
  engine::ParameterReader reader({settings.time_zone});
  for (const Parameter& parameter : parameters) values.push_back(reader.read(parameter));
  return values;
}

void run(engine::Execution& execution, engine::QueryContext& query, const engine::ast::Statement& statement,
         const std::vector<Parameter>& parameters) {
  if (parameters.empty() && !statement.parameter_names.empty()) {
    throw engine::Error(engine::sqlstate::undefined_parameter,
                        "there is no value for the parameter $" + statement.parameter_names[0]);
  }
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
    state_->columns.push_back(engine::describe_column(outcome.names[i], outcome.schema[i].type));
  state_->command = outcome.command;
  state_->schema = outcome.schema;
  state_->rows_affected = outcome.rows_affected;
  state_->is_done = outcome.names.empty();
}

Result::Result(Result&&) noexcept = default;
Result& Result::operator=(Result&&) noexcept = default;
Result::~Result() = default;

const std::vector<ResultColumn>& Result::columns() const {
  return state_->columns;
}
const std::string& Result::command() const {
  return state_->command;
}
std::optional<uint64_t> Result::rows_affected() const {
  return state_->rows_affected;
}
Timings Result::timings() const {
  return state_->is_done ? state_->execution->outcome.timings : Timings();
}

const RowBatch* Result::next() {
  State& state = *state_;
  if (state.execution == nullptr) throw Error("55000", "the rows of this result have been handed over");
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
  auto description = std::make_unique<State>(State{.command = state_->command,
                                                   .columns = state_->columns,
                                                   .schema = state_->schema,
                                                   .rows_affected = state_->rows_affected});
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

const std::vector<std::string>& PreparedStatement::parameter_names() const {
  return state_->syntax->parameter_names;
}

Database::Database() : store_(std::make_shared<engine::Store>()) {}

Database::Database(const std::string& path, Access access) : access_(access) {
  store_ = path.empty() || path == ":memory:"
               ? std::make_shared<engine::Store>()
               : with_public_errors({}, [&] { return engine::Store::open(path, file_access(access)); });
}

size_t Database::memory_used() const {
  return store_->memory.used() + store_->cache.memory().used();
}

void Database::check() const {
  const engine::CatalogsPtr catalogs = store_->catalogs.snapshot();
  if (const auto& file = catalogs->databases.at(catalogs->own).file)
    with_public_errors({}, [&] { file->check([] {}); });
}

Connection::Connection(const Database& database) : state_(std::make_shared<State>()) {
  state_->store = database.store_;
  state_->access = file_access(database.access_);
  engine::Watchdog::instance();  // So that cancel() need not make it.
}

Connection::Connection(Connection&&) noexcept = default;

Connection& Connection::operator=(Connection&& other) noexcept {
  Connection ended(std::move(other));
  state_.swap(ended.state_);
  return *this;
}

Connection::~Connection() {
  if (state_ == nullptr) return;
  std::unique_lock lock(state_->mutex);
  const auto store = std::move(state_->store);
  const auto transaction = std::move(state_->transaction);
  lock.unlock();
  if (transaction != nullptr) transaction->roll_back();
}

bool Connection::in_transaction() const {
  const std::lock_guard lock(state_->mutex);
  return state_->transaction != nullptr;
}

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

void Connection::allow_getenv() {
  state_->allows_getenv = true;
}

std::string Connection::create_table_from_file(const std::string& path, const std::string& table_name) {
  std::string name = table_name.empty() ? engine::table_name_for(path) : table_name;
  execute_unseen(fmt::format("CREATE TEMPORARY TABLE {} AS FROM {}", engine::quote_identifier(name),
                             engine::quote_literal(path)));
  return name;
}

void Connection::create_table_from_arrow(const std::string& table_name, ArrowArrayStream& rows) {
  with_public_errors({}, [&] {
    const engine::StatementStart start(state_);
    // The stream is read on the caller's thread, which its producer may need. It may never end.
    const engine::ArrowBatches batches(rows, start.callers_poll());
    engine::Execution::begin(start, [&](engine::Execution& execution, engine::QueryContext& query) {
      engine::StatementRunner(execution, query, {})
          .replace_table(table_name, batches.columns(), *batches.rows(query.add_operator()));
    })->wait();
  });
}

void Connection::create_function(std::string_view name, const std::vector<std::string>& parameter_types,
                                 const std::string& result_type, std::function<void(FunctionCall&)> body) {
  const auto type_of = [](const std::string& sql) {
    return with_public_errors({}, [&] { return engine::resolve_type(engine::parse_type_name(sql)); });
  };
  if (name.empty() || !body) throw Error("22023", "a function needs a name and a body");
  engine::Session::Function made{{}, type_of(result_type), std::move(body)};
  for (const std::string& type : parameter_types) made.parameter_types.push_back(type_of(type));
  auto function = std::make_shared<const engine::Session::Function>(std::move(made));
  // The one that this replaces is destroyed outside the lock.
  const std::lock_guard lock(state_->mutex);
  state_->functions[engine::to_lower_ascii(name)].swap(function);
}

void Connection::execute_unseen(const std::string& sql) {
  engine::StatementStart start(state_);
  start.wants_ir = false;
  with_public_errors({},
                     [&] { begin(std::move(start), std::make_shared<const std::string>(sql), {})->wait(); });
}

void internal::Cluster::serve(Connection& connection, std::shared_ptr<Cluster> cluster) {
  const std::lock_guard lock(connection.state_->mutex);
  connection.state_->cluster.swap(cluster);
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
void Connection::on_missing_table(std::function<void(std::string_view, ArrowArrayStream&)> handler) {
  state_->on_missing_table.set(std::move(handler));
}

std::vector<TableDescription> Connection::tables() const {
  std::unique_lock lock(state_->mutex);
  const std::shared_ptr<engine::Transaction> transaction = state_->transaction;
  lock.unlock();
  engine::CatalogsPtr catalogs = transaction != nullptr ? transaction->own_version() : nullptr;
  if (catalogs == nullptr) catalogs = state_->store->catalogs.snapshot();
  const engine::NameSearch names(*catalogs);
  std::vector<TableDescription> described;
  catalogs->for_each([&](const engine::Place& place, const engine::Catalog& catalog) {
    for (const auto& [name, table] : catalog.tables()) {
      described.push_back({names.shown_name({place, name})});
      for (const engine::ColumnDefinition& column : table->columns())
        described.back().columns.push_back(column.name);
    }
    for (const auto& view : catalog.views()) described.push_back({names.shown_name({place, view.first})});
  });
  std::ranges::sort(described, {}, &TableDescription::name);
  return described;
}

std::vector<std::string_view> keywords() {
  return engine::all_keywords();
}

std::vector<std::string> function_names() {
  std::set<std::string> names;
  for (const engine::FunctionDescription& function : engine::describe_functions()) {
    std::istringstream synonyms(function.names);
    for (std::string name; synonyms >> name;) {
      if (engine::characters::starts_word(name[0])) names.insert(name);
    }
  }
  return {names.begin(), names.end()};
}

std::vector<std::string_view> setting_names() {
  std::vector<std::string_view> names;
  for (const engine::SettingDefinition& setting : engine::all_settings()) names.push_back(setting.name);
  return names;
}

}  // namespace tenon

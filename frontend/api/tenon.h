#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

// Of Apache Arrow's C interfaces.
struct ArrowArray;
struct ArrowArrayStream;
struct ArrowSchema;

namespace tenon::engine {
struct Store;
}
namespace tenon::internal {
class Cluster;
}

// The public interface of tenon.
//
//   tenon::Database database;
//   tenon::Connection connection(database);
//   tenon::Result result = connection.execute("SELECT name FROM 'people.csv' WHERE age > $1", {30});
//   while (const tenon::RowBatch* batch = result.next()) {
//     for (size_t row = 0; row < batch->size(); ++row) use(batch->text(row, 0));
//   }
//
// A Database may be shared by threads. Anything else is for one thread at a time, but for cancel().
// The child of a fork may use all of them, but cannot read on in a result that was still being computed.
#pragma GCC visibility push(default)
namespace tenon {

// Such as "0.1.0".
std::string_view version();

// For a program that is about to exit while its other threads may be in statements. Cancels all statements of
// the process and waits for their ends. Later ones fail.
void shut_down();

class Error : public std::exception {
 public:
  Error(std::string code, std::string message, std::string hint = {}, std::optional<size_t> position = {})
      : code_(std::move(code)), message_(std::move(message)), hint_(std::move(hint)), position_(position) {}

  const char* what() const noexcept override { return message_.c_str(); }
  // The SQLSTATE, such as "42703". A canceled statement gives "57014".
  const std::string& code() const { return code_; }
  const std::string& message() const { return message_; }
  // May be empty.
  const std::string& hint() const { return hint_; }
  // The place in the statement's text, in characters (not bytes) and counted from 1.
  std::optional<size_t> position() const { return position_; }

 private:
  std::string code_;
  std::string message_;
  std::string hint_;
  std::optional<size_t> position_;
};

enum class ColumnType : uint8_t {
  boolean,
  smallint,
  integer,
  bigint,
  real,
  double_precision,
  numeric,
  text,
  bytea,
  date,
  time,
  timestamp,
  timestamptz,
  interval,
  list,
  structure,
  map,
  json,
  uuid
};

struct ResultColumn {
  std::string name;
  ColumnType type = ColumnType::text;
  std::string type_name;  // As SQL spells it: "bigint", "numeric(38,2)".
  // A list's "element", a struct's fields, or a map's "key" and "value".
  std::vector<ResultColumn> children = {};

  // A structured binding gives the first three members, however many there are.
  template <size_t Index>
  auto& get() & {
    return std::get<Index>(std::tie(name, type, type_name));
  }
  template <size_t Index>
  auto&& get() && {
    return std::move(get<Index>());
  }
  template <size_t Index>
  const auto& get() const& {
    return std::get<Index>(std::tie(name, type, type_name));
  }
};

// Some rows of a result. Asking for a place outside it, for a type that the column cannot give, or for the
// value of a NULL throws an Error.
class RowBatch {
 public:
  virtual ~RowBatch() = default;

  virtual size_t size() const = 0;
  virtual bool is_null(size_t row, size_t column) const = 0;

  virtual bool get_bool(size_t row, size_t column) const = 0;
  // Of an integer column. Also of a date (days since 1970), a time (microseconds since midnight) and a
  // timestamp (microseconds since 1970).
  virtual int64_t get_int64(size_t row, size_t column) const = 0;
  // Of any column of numbers.
  virtual double get_double(size_t row, size_t column) const = 0;
  // Of a text, json or bytea column, and the 16 bytes of a uuid. Valid as long as the batch.
  virtual std::string_view get_string(size_t row, size_t column) const = 0;

  // Any value in PostgreSQL's text form. NULL gives no text.
  virtual void append_text(size_t row, size_t column, std::string& out) const = 0;
  std::string text(size_t row, size_t column) const {
    std::string out;
    append_text(row, column, out);
    return out;
  }

  // What a list, struct or map holds, with a column for each of ResultColumn::children. A list has a row for
  // each element, a map one for each entry, and a struct one row. Valid as long as this batch.
  virtual std::unique_ptr<RowBatch> get_nested(size_t /*row*/, size_t /*column*/) const {
    throw Error("42804", "this batch has no nested values");
  }
};

struct Timings {
  double plan_ms = 0;
  double compile_ms = 0;
  double execute_ms = 0;
};

// A statement's rows, which are computed as they are read. Destroying it stops the statement.
class Result {
 public:
  Result(Result&&) noexcept;
  Result& operator=(Result&&) noexcept;
  ~Result();

  // Empty if the statement returns no rows.
  const std::vector<ResultColumn>& columns() const;
  // The kind of statement: "SELECT", "INSERT", "CREATE TABLE", "EXPLAIN".
  const std::string& command() const;

  // The next rows, valid until the next call, or null after the last. Throws if the statement fails.
  const RowBatch* next();

  // Hands the remaining rows over as a stream, which the caller must release. It reports a failure as EIO,
  // with the message "SQLSTATE: text". This result then has no rows and no timings, but still describes them.
  void export_arrow(ArrowArrayStream& out) &&;
  // The schema of that stream, which the caller must release.
  void export_arrow_schema(ArrowSchema& out) const;

  // By INSERT, UPDATE, DELETE, MERGE, COPY or CREATE TABLE AS.
  std::optional<uint64_t> rows_affected() const;
  // Known once next() has returned null.
  Timings timings() const;

 private:
  friend class Connection;
  struct State;
  explicit Result(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

// A value of any type but a nested one in its text form, such as {ColumnType::date, "2024-05-06"}. A numeric
// keeps its digits.
struct TypedValue {
  ColumnType type = ColumnType::text;
  std::string text;
};

struct NestedValue;

// The value of $1, $2 and so on. A string is like a quoted literal: it takes the type that its place needs.
using Parameter = std::variant<std::nullptr_t, bool, int64_t, double, std::string, TypedValue, NestedValue>;

// A list, struct or map. Its type comes from its values, as that of [1, 2] or {a: 1} does.
struct NestedValue {
  ColumnType type = ColumnType::list;
  std::vector<Parameter> values;
  std::vector<Parameter> keys;  // One for each value of a map, and a string for each of a struct.

  // A visitor that does not know this alternative sees only its type.
  operator TypedValue() const { return {type, {}}; }
};

// One call of a function of the program's own, for several rows. No argument is NULL: such a row gives NULL
// without a call. The function adds a result for each row, which is converted as by INSERT. It must let the
// exceptions of these calls pass, since one of them is how a statement stops.
class FunctionCall {
 public:
  virtual ~FunctionCall() = default;

  virtual const std::vector<ResultColumn>& columns() const = 0;
  virtual const RowBatch& arguments() const = 0;
  virtual void add_result(const Parameter& result) = 0;

  // The same through Arrow: a struct with a field for each argument, and an array of all remaining results.
  // The caller releases all four.
  virtual void export_arguments(ArrowSchema& schema, ArrowArray& array) const = 0;
  virtual void add_results(const ArrowSchema& schema, const ArrowArray& array) = 0;
};

// A parsed statement. It is planned each time that it runs, for the tables and parameters of that moment.
class PreparedStatement {
 public:
  size_t parameter_count() const;
  // Of parameters that are written as $name, in the order in which their values are to be given.
  const std::vector<std::string>& parameter_names() const;

 private:
  friend class Connection;
  struct State;
  explicit PreparedStatement(std::shared_ptr<const State> state) : state_(std::move(state)) {}
  std::shared_ptr<const State> state_;
};

enum class Access : uint8_t { read_write, read_only };

// Tables and views, in memory or in a file. Copies refer to the same database, which lives, and keeps its
// file locked, while a copy, a connection or a running statement uses it.
class Database {
 public:
  // In memory.
  Database();
  // Opens the file, or creates it unless it is only to be read. A file that this process has open already
  // gives that same database. Throws if another process holds it, or if it is no sound database.
  explicit Database(const std::string& path, Access access = Access::read_write);

  // The bytes that its tables and running statements hold.
  size_t memory_used() const;
  // Reads all of its file, and throws unless every checksum holds.
  void check() const;

 private:
  friend class Connection;
  std::shared_ptr<engine::Store> store_;
  Access access_ = Access::read_write;
};

// A guess at one result column's final value, with its 95% interval.
struct Estimate {
  double value = 0;
  double low = 0;
  double high = 0;
};

struct Progress {
  double fraction = 0;  // The share of the input that has been read.
  double elapsed_ms = 0;
  // One for each result column, where a progressive join runs under count, sum or avg. Otherwise empty.
  std::vector<Estimate> estimates;
};

struct TableDescription {
  std::string name;
  std::vector<std::string> columns;  // Empty for a view.
};

// Runs statements, under settings of its own. Its end rolls back a transaction that is still open.
class Connection {
 public:
  explicit Connection(const Database& database);
  Connection(Connection&&) noexcept;
  Connection& operator=(Connection&&) noexcept;
  ~Connection();

  // Runs one statement; its semicolon is optional, and text without a statement does nothing. A statement
  // that returns no rows is complete when this returns. A query that fails before its first row throws here.
  Result execute(std::string_view sql, const std::vector<Parameter>& parameters = {});
  PreparedStatement prepare(std::string_view sql);
  Result execute(const PreparedStatement& statement, const std::vector<Parameter>& parameters = {});

  // Between BEGIN and its COMMIT or ROLLBACK.
  bool in_transaction() const;

  // SET name = 'value'.
  void set(std::string_view name, std::string_view value);
  // Lets SQL read the environment with getenv(), for as long as allowed_directories is not set.
  void allow_getenv();
  // Loads a CSV, JSON or Parquet file into a new temporary table, and returns its name. By default that
  // comes from the file's: "Flights 2013.csv" gives flights_2013.
  std::string create_table_from_file(const std::string& path, const std::string& table_name = {});

  // Copies the stream's rows into a new temporary table, or in place of the one of that name. The caller
  // releases the stream.
  void create_table_from_arrow(const std::string& table_name, ArrowArrayStream& rows);

  // Gives this connection a scalar function, in place of any other of that name. Types are spelled as in SQL.
  // `body` runs on the statement's threads, several at once. An exception from it gives the error 38000.
  void create_function(std::string_view name, const std::vector<std::string>& parameter_types,
                       const std::string& result_type, std::function<void(FunctionCall&)> body);

  // Makes the statements that are running fail with 57014; later ones are not affected. Safe from any
  // thread and from a signal handler.
  void cancel() noexcept;

  // Handlers are called inside execute(), the create_table calls and Result::next(), on the caller's thread.
  // If one throws, the statement is stopped. An empty function removes the handler. Any thread may set one.
  //
  // Every few hundredths of a second while the caller waits, and after each round of a progressive join.
  void on_progress(std::function<void(const Progress&)> handler);
  // One-line remarks, such as a guess made about a file.
  void on_notice(std::function<void(std::string_view text)> handler);
  // The LLVM module of each statement that generates code, as llvm-as reads it.
  void on_ir(std::function<void(std::string_view ir)> handler);
  // For each name in FROM that the database lacks. If the handler puts a stream into `rows`, the statement
  // reads a copy of that, and releases it.
  void on_missing_table(std::function<void(std::string_view name, ArrowArrayStream& rows)> handler);

  // For completion, in order of name.
  std::vector<TableDescription> tables() const;

 private:
  friend class internal::Cluster;
  // For SQL that the caller did not write: it gives no IR, and its errors have no position.
  void execute_unseen(const std::string& sql);

  struct State;
  std::shared_ptr<State> state_;
};

// For completion and highlighting: SQL's keywords in lower case, and the names of the functions and the
// settings.
std::vector<std::string_view> keywords();
std::vector<std::string> function_names();
std::vector<std::string_view> setting_names();

// Cuts a script, which may arrive in pieces, at the semicolons outside quotes and comments.
class StatementSplitter {
 public:
  struct Statement {
    std::string text;  // From its first token, without the semicolon.
    size_t line = 1;   // Of the script, where the text starts.
  };

  StatementSplitter();
  StatementSplitter(StatementSplitter&&) noexcept;
  StatementSplitter& operator=(StatementSplitter&&) noexcept;
  ~StatementSplitter();

  void feed(std::string_view piece);
  // The next statement whose semicolon has been fed. Empty statements are skipped.
  std::optional<Statement> next();
  // Whether a statement or a block comment has been begun and not ended.
  bool has_partial() const;
  // At the end of the script: the statement that lacks its semicolon, if any. This also discards it.
  std::optional<Statement> finish();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace tenon
#pragma GCC visibility pop

template <>
struct std::tuple_size<tenon::ResultColumn> : std::integral_constant<size_t, 3> {};
template <size_t Index>
struct std::tuple_element<Index, tenon::ResultColumn>
    : std::tuple_element<Index, std::tuple<std::string, tenon::ColumnType, std::string>> {};

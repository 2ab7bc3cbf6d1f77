// Queries, and what all statements need.
#include "frontend/session/statement_runner.h"

#include <fmt/format.h>

#include <filesystem>
#include <map>
#include <numeric>

#include "algebra/optimizer/optimizer.h"
#include "algebra/plan/plan_json.h"
#include "algebra/plan/walk.h"
#include "frontend/sql/binding/typing/typing.h"
#include "frontend/sql/syntax/parser.h"
#include "runtime/database/database_file.h"
#include "runtime/operators/basic_streams.h"

namespace tenon::engine {
namespace {

void reread(Plan& plan, QueryContext& query) {
  // No catalog has a statement's own tables, or the parts and versions of one that it writes.
  std::map<std::string, std::shared_ptr<const DataSource>> tables;
  bool has_namesakes = false;
  visit_post_order(*plan.root, [&](const Operator& node) {
    if (!node.is<Scan>() || node.as<Scan>().source->address != nullptr) return;
    const auto& source = node.as<Scan>().source;
    has_namesakes |= tables.try_emplace(source->name(), source).first->second != source;
  });
  if (has_namesakes) return;
  const std::string json = write_plan(Plan(plan));
  Plan read = read_plan(json, [&](const std::string& name) { return tables[name]; }, query);
  if (write_plan(read) != json)
    throw Error(sqlstate::internal_error, "the plan changed when it was written and read back");
  plan = std::move(read);
}

// A table in memory cannot move to disk, and operators cannot be made to give memory back. So the query that
// fills a table works in this fraction of what is free, and leaves it the rest.
constexpr size_t filling_query_share = 3;

// Gives the statement its whole limit again once the rows have come, for checking their keys.
class FillingStream final : public Stream {
 public:
  FillingStream(QueryContext& query, Stream& rows) : Stream(rows.schema()), query_(query), rows_(rows) {}

  void run(Sink& sink) override {
    rows_.run(sink);
    query_.memory().set_limit(query_.settings().memory_limit);
  }

 private:
  QueryContext& query_;
  Stream& rows_;
};

}  // namespace

StatementRunner::StatementRunner(Execution& execution, QueryContext& query, std::vector<Value> parameters)
    : execution_(execution),
      session_(execution.session()),
      store_(execution.store()),
      transaction_(execution.transaction()),
      query_(query),
      scope_(query.enter()),
      paged_(query.add_operator()),
      parameters_(std::move(parameters)),
      environment_{query.settings().time_zone,
                   transaction_ != nullptr
                       ? transaction_->start_time()
                       : std::chrono::system_clock::now().time_since_epoch() / std::chrono::microseconds(1),
                   session_.allows_getenv && !query.settings().allowed_directories} {
  query.memory().overflow_to(paged_);
  const std::lock_guard lock(session_.mutex);
  variables_ = session_.variables;
}

const Catalogs& StatementRunner::snapshot() {
  if (snapshot_ == nullptr)
    snapshot_ = transaction_ != nullptr ? transaction_->snapshot() : store_.catalogs.snapshot();
  return *snapshot_;
}

BindContext StatementRunner::context_for(const Catalogs& catalogs, const std::optional<Place>& owner) {
  BindContext context{NameSearch(catalogs, owner), query_, environment_, parameters_};
  context.variables = variables_.get();
  context.host = &host_;
  context.compute_rows = [this](Plan plan) { return compute_rows(std::move(plan)); };
  context.compute_table = [this](Plan plan, std::string name) {
    TableDefinition definition{std::move(name)};
    for (const Column column : plan.output)
      definition.columns.push_back({std::to_string(definition.columns.size()), column->type});
    return append(*Table::create(store_.memory, std::move(definition)), std::move(plan)).table;
  };
  context.sequence_function = [this, &catalogs](const std::string& function, const ObjectName& name) {
    return sequence_function(catalogs, function, name);
  };
  return context;
}

Plan StatementRunner::bind_sql(const Catalogs& catalogs, const std::string& sql, Staged staged,
                               const std::optional<Place>& owner) {
  BindContext context = context_for(catalogs, owner);
  context.staged = std::move(staged);
  return with_place({}, [&] { return bind_query(*parse_query(sql), context); });
}

TablePtr StatementRunner::stage(Plan plan) {
  TableDefinition definition{"staged"};
  for (const Column column : plan.output)
    definition.columns.push_back({fmt::format("c{}", definition.columns.size()), column->type});
  return append(*Table::create(query_.memory(), std::move(definition)), std::move(plan)).table;
}

ValueRows StatementRunner::compute_rows(Plan plan) {
  ValueRows rows;
  with_compiled(plan, [&](CompiledQuery& compiled) {
    const Schema& schema = compiled.stream().schema();
    run_in_order(query_.add_operator(), compiled.stream(), [&](Worker& /*worker*/, const Batch& batch) {
      for (size_t row = 0; row < batch.size; ++row) {
        std::vector<Value>& values = rows.emplace_back();
        for (size_t i = 0; i < schema.size(); ++i) {
          const Type type = schema[i].type;
          const Cell cell = batch.columns[i].get(row, type.width());
          values.push_back(cell.is_null ? Value::null(type) : Value(type, cell));
        }
      }
    });
  });
  return rows;
}

void StatementRunner::run(const ast::Statement& statement) {
  const auto& content = statement.content;
  if (transaction_ != nullptr && !std::holds_alternative<ast::TransactionControl>(content) &&
      !std::holds_alternative<ast::Set>(content) && !std::holds_alternative<ast::EmptyStatement>(content))
    transaction_->require_sound();
  std::visit([this](const auto& kind) { run_one(kind); }, content);
  if (!sequence_functions_.empty() && transaction_ == nullptr) save_sequences();
  Timings& timings = execution_.outcome.timings;
  timings.execute_ms = std::max(0.0, query_.elapsed_ms() - timings.plan_ms - timings.compile_ms);
}

void StatementRunner::write(std::string command, const std::function<void(Catalogs&)>& change) {
  execution_.outcome.command = std::move(command);
  snapshot_.reset();
  Patience patience{[&] { query_.check_canceled(); }};
  if (const std::optional<uint64_t> timeout = query_.settings().lock_timeout_ms)
    patience.for_transaction = patience.for_statement = std::chrono::milliseconds(*timeout);
  const auto unless_canceled = [&](Catalogs& catalogs) {
    change(catalogs);
    query_.check_canceled();
  };
  if (transaction_ != nullptr) return transaction_->write(unless_canceled, patience);
  const CatalogStore::Writer writer(store_.catalogs, CatalogStore::Holder::statement, patience);
  Catalogs catalogs = *store_.catalogs.snapshot();
  unless_canceled(catalogs);
  writer.publish(std::move(catalogs));
  has_committed_ = true;
}

// A commit has saved those of its own file, and must not seem to have failed.
void StatementRunner::save_sequences() {
  try {
    store_.catalogs.save_sequences();
  } catch (const Error& error) {
    if (!has_committed_) throw;
    query_.add_notice("the positions of sequences could not be saved: " + error.message());
  }
}

bool StatementRunner::is_writable(const Catalogs& catalogs, const Place& place) const {
  const std::shared_ptr<DatabaseFile>& file = catalogs.databases.at(place.database).file;
  return file == nullptr ||
         (file->access() == FileAccess::read_write && session_.access == FileAccess::read_write);
}

void StatementRunner::require_writable(const Catalogs& catalogs, const Place& place) const {
  if (transaction_ != nullptr && transaction_->is_read_only())
    throw Error(sqlstate::read_only_transaction, "cannot write in a read-only transaction");
  if (is_writable(catalogs, place)) return;
  throw Error(
      sqlstate::read_only_transaction,
      fmt::format("database \"{}\" is open read-only", catalogs.databases.at(place.database).file->path()))
      .with_hint("CREATE TEMPORARY TABLE works all the same.");
}

FoundTable StatementRunner::writable_table(const Catalogs& catalogs, const ast::QualifiedName& name) const {
  FoundTable found = NameSearch(catalogs).table(name);
  require_writable(catalogs, found.name.place);
  return found;
}

Storage StatementRunner::storage_of(const Catalogs& catalogs, const Place& place) const {
  const std::shared_ptr<DatabaseFile>& file = catalogs.databases.at(place.database).file;
  return file != nullptr ? file->storage() : Storage(store_.memory);
}

void StatementRunner::with_compiled(Plan& plan, const std::function<void(CompiledQuery&)>& use,
                                    RowCounting counting, CodeUse code_use) {
  if (!optimize_for_cluster(plan)) optimize(plan, query_);
  // A written plan can name only the registry's functions.
  if (query_.settings().debug_reread_plans && !host_.has_bound_functions() && sequence_functions_.empty())
    reread(plan, query_);
  execution_.outcome.timings.plan_ms = query_.elapsed_ms() - stages_ms_;
  CompiledQuery compiled(plan, query_, counting, execution_.wants_ir() ? CodeUse::show : code_use);
  if (execution_.wants_ir()) execution_.send_ir(compiled.code(CodeForm::ir));
  use(compiled);
  execution_.outcome.timings.compile_ms = compiled.compile_ms();
}

void StatementRunner::send_rows(std::string command, const std::vector<std::string>& names, Stream& rows) {
  execution_.outcome.command = std::move(command);
  execution_.outcome.names = names;
  execution_.outcome.schema = rows.schema();
  run_in_order(query_.add_operator(), rows,
               [&](Worker& worker, const Batch& batch) { execution_.send(worker, batch); });
}

void StatementRunner::send_text(std::string command, const std::vector<std::string>& names,
                                const std::vector<std::vector<std::string>>& rows) {
  std::vector<std::vector<Value>> values;
  for (const std::vector<std::string>& row : rows) {
    values.emplace_back();
    for (const std::string& text : row) values.back().push_back(Value::text(text));
  }
  std::vector<size_t> positions(names.size());
  std::iota(positions.begin(), positions.end(), 0);
  send_rows(
      std::move(command), names,
      *make_values(query_.add_operator(), std::vector<Type>(names.size(), TypeId::text), values, positions));
}

Table::Written StatementRunner::append(const Table& table, Plan plan) {
  Table::Written written;
  MemoryBudget& memory = query_.memory();
  if (table.storage().file == nullptr)
    memory.set_limit(memory.used() + memory.available() / filling_query_share);
  with_compiled(plan, [&](CompiledQuery& compiled) {
    FillingStream rows(query_, compiled.stream());
    written = table.append(query_.add_operator(), rows);
  });
  return written;
}

void StatementRunner::run_one(const ast::QueryPtr& query) {
  Plan plan = bind_query(*query, context_for(snapshot()));
  with_compiled(plan,
                [&](CompiledQuery& compiled) { send_rows("SELECT", plan.output_names, compiled.stream()); });
}

void StatementRunner::run_one(const ast::CopyTo& copy) {
  execution_.outcome.command = "COPY";
  for (const auto& [name, database] : snapshot().databases) {
    if (std::error_code absent;
        database.file && std::filesystem::equivalent(database.file->path(), copy.file.path, absent))
      throw Error(sqlstate::object_in_use,
                  fmt::format("\"{}\" holds the database \"{}\"", copy.file.path, name))
          .at(copy.file_offset);
  }
  Plan plan = bind_query(*copy.query, context_for(snapshot()));
  execution_.outcome.rows_affected = write_in_parts(plan, copy.file);
  if (execution_.outcome.rows_affected) return;
  with_compiled(plan, [&](CompiledQuery& rows) {
    execution_.outcome.rows_affected =
        write_file(query_.add_operator(), copy.file, plan.output_names, rows.stream());
  });
}

}  // namespace tenon::engine

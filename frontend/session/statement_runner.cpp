// Queries, and the statements that change rows.
#include "frontend/session/statement_runner.h"

#include <fmt/format.h>

#include <map>
#include <numeric>

#include "algebra/optimizer/optimizer.h"
#include "algebra/plan/plan_json.h"
#include "algebra/plan/walk.h"
#include "frontend/sql/binding/typing/typing.h"
#include "runtime/operators/basic_streams.h"

namespace tenon::engine {
namespace {

Plan reread(const Plan& plan, QueryContext& query) {
  // No catalog has the versions of a table between the actions of one ALTER TABLE.
  std::map<std::string, std::shared_ptr<const DataSource>> tables;
  visit_post_order(*plan.root, [&](const Operator& node) {
    if (node.is<Scan>() && node.as<Scan>().source->address == nullptr)
      tables[node.as<Scan>().source->name()] = node.as<Scan>().source;
  });
  const std::string json = write_plan(Plan(plan));
  Plan read = read_plan(json, [&](const std::string& name) { return tables[name]; }, query);
  if (write_plan(read) != json)
    throw Error(sqlstate::internal_error, "the plan changed when it was written and read back");
  return read;
}

}  // namespace

namespace {

// A table cannot move to disk, and operators cannot be made to give memory back. So the query that fills a
// table works in this fraction of what is free, and leaves it the rest.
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
      query_(query),
      scope_(query.enter()),
      paged_(query.add_operator()),
      parameters_(std::move(parameters)),
      environment_{query.settings().time_zone,
                   std::chrono::system_clock::now().time_since_epoch() / std::chrono::microseconds(1),
                   session_.allows_getenv && !query.settings().allowed_directories},
      snapshot_(session_.store->catalog.snapshot()) {
  query.memory().overflow_to(paged_);
  const std::lock_guard lock(session_.mutex);
  variables_ = session_.variables;
}

BindContext StatementRunner::context_for(const Catalog& catalog) {
  BindContext context{catalog, query_, environment_, parameters_};
  context.variables = variables_.get();
  context.host = &host_;
  context.compute_rows = [this](Plan plan) { return compute_rows(std::move(plan)); };
  context.compute_table = [this](Plan plan, std::string name) {
    TableDefinition definition{std::move(name)};
    for (const Column column : plan.output)
      definition.columns.push_back({std::to_string(definition.columns.size()), column->type});
    return append(*Table::create(session_.store->memory, std::move(definition)), std::move(plan)).table;
  };
  return context;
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
  std::visit([this](const auto& content) { run_one(content); }, statement.content);
  Timings& timings = execution_.outcome.timings;
  timings.execute_ms = std::max(0.0, query_.elapsed_ms() - timings.plan_ms - timings.compile_ms);
}

void StatementRunner::write(std::string command, const std::function<void(Catalog&)>& change) {
  execution_.outcome.command = std::move(command);
  snapshot_.reset();
  session_.store->catalog.write(
      [&](Catalog& catalog) {
        change(catalog);
        query_.check_canceled();
      },
      [&] { query_.check_canceled(); });
}

void StatementRunner::with_compiled(Plan& plan, const std::function<void(CompiledQuery&)>& use,
                                    RowCounting counting, CodeUse code_use) {
  optimize(plan, query_);
  // A written plan can name only the registry's functions.
  if (query_.settings().debug_reread_plans && !host_.has_bound_functions()) plan = reread(plan, query_);
  execution_.outcome.timings.plan_ms = query_.elapsed_ms();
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
  memory.set_limit(memory.used() + memory.available() / filling_query_share);
  with_compiled(plan, [&](CompiledQuery& compiled) {
    FillingStream rows(query_, compiled.stream());
    written = table.append(query_.add_operator(), rows);
  });
  return written;
}

void StatementRunner::publish(Catalog& catalog, const Table::Written& written) {
  catalog.put(written.table);
  execution_.outcome.rows_affected = written.rows;
}

void StatementRunner::run_one(const ast::QueryPtr& query) {
  Plan plan = bind_query(*query, context_for(*snapshot_));
  with_compiled(plan,
                [&](CompiledQuery& compiled) { send_rows("SELECT", plan.output_names, compiled.stream()); });
}

void StatementRunner::run_one(const ast::Insert& insert) {
  write("INSERT", [&](Catalog& catalog) {
    BoundWrite bound = bind_insert(insert, context_for(catalog));
    publish(catalog, append(*bound.table, std::move(bound.plan)));
  });
}

void StatementRunner::run_one(const ast::Update& update) {
  write("UPDATE", [&](Catalog& catalog) {
    BoundWrite bound = bind_update(update, context_for(catalog));
    with_compiled(bound.plan, [&](CompiledQuery& rows) {
      publish(catalog, bound.table->update(query_.add_operator(), bound.columns, rows.stream()));
    });
  });
}

void StatementRunner::run_one(const ast::Delete& erase) {
  write("DELETE", [&](Catalog& catalog) {
    BoundWrite bound = bind_delete(erase, context_for(catalog));
    with_compiled(bound.plan, [&](CompiledQuery& rows) {
      publish(catalog, bound.table->erase(query_.add_operator(), rows.stream()));
    });
  });
}

void StatementRunner::run_one(const ast::CopyFrom& copy) {
  write("COPY", [&](Catalog& catalog) {
    const TablePtr table = resolve_table(catalog, copy.table.text, copy.table.offset);
    const std::vector<size_t> columns = resolve_columns(*table, copy.columns);
    std::vector<ColumnDefinition> declared;
    for (const size_t column : columns) declared.push_back(table->columns()[column]);
    const auto source = placed_at(copy.file_offset, [&] { return open_files(query_, copy.file, declared); });
    if (source->columns().size() != columns.size()) {
      throw Error(sqlstate::bad_file_format,
                  fmt::format("\"{}\" has {} columns, but {} are to be loaded", source->name(),
                              source->columns().size(), columns.size()))
          .at(copy.file_offset);
    }
    publish(catalog, append(*table, bind_load(*table, columns, source, context_for(catalog))));
  });
}

void StatementRunner::run_one(const ast::CopyTo& copy) {
  execution_.outcome.command = "COPY";
  Plan plan = bind_query(*copy.query, context_for(*snapshot_));
  with_compiled(plan, [&](CompiledQuery& rows) {
    execution_.outcome.rows_affected =
        write_file(query_.add_operator(), copy.file, plan.output_names, rows.stream());
  });
}

}  // namespace tenon::engine

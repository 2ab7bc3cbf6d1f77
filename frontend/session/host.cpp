#include "frontend/session/host.h"

#include <fmt/format.h>

#include "frontend/session/column_types.h"
#include "frontend/session/parameters.h"
#include "frontend/session/result_batch.h"
#include "runtime/base/statement_scope.h"
#include "runtime/io/arrow/batches.h"
#include "runtime/io/arrow/columns.h"
#include "runtime/io/arrow/import_nested.h"
#include "runtime/operators/batch_function.h"

namespace tenon::engine {
namespace {

constexpr SqlState external_routine_exception{"38000"};

class HostCall final : public FunctionCall {
 public:
  HostCall(const ScalarFunction& function, const FunctionEnvironment& environment, const Batch& arguments,
           const Vector& results, Arena& arena)
      : function_(function),
        reader_(environment),
        arguments_(schema_, reader_.zone()),
        results_(results),
        arena_(arena) {
    for (const Type type : function.argument_types) {
      schema_.push_back({type, false});
      columns_.push_back(describe_column({}, type));
    }
    arguments_.rows = arguments;
  }

  const std::vector<ResultColumn>& columns() const override { return columns_; }
  const RowBatch& arguments() const override { return arguments_; }

  void export_arguments(ArrowSchema& schema, ArrowArray& array) const override {
    export_schema(std::vector<std::string>(schema_.size()), schema_, schema);
    export_batch(schema_, arguments_.rows, array);
  }

  void add_result(const Parameter& result) override {
    poll_statement();
    add(reader_.read_as(result, function_.result_type).cell());
  }

  void add_results(const ArrowSchema& schema, const ArrowArray& array) override {
    const std::optional<Type> type = import_type(schema);
    if (!type) {
      throw Error(sqlstate::feature_not_supported,
                  fmt::format("the Arrow type \"{}\" is not supported", schema.format));
    }
    const auto count = static_cast<size_t>(array.length);
    if (count != arguments_.size() - added_) refuse_count(added_ + count);
    std::vector<Cell> values(count);  // As room for any type.
    std::vector<uint8_t> nulls(count);
    const Vector column{values.data(), nulls.data()};
    type->is_nested() ? import_nested(*type, schema, array, 0, count, column, arena_)
                      : import_column(schema, array, 0, count, column);
    for (size_t row = 0; row < count; ++row)
      add(reader_.convert({*type, column.get(row, type->width())}, function_.result_type).cell());
  }

  void finish() const {
    if (added_ != arguments_.size()) refuse_count(added_);
  }

 private:
  [[noreturn]] void refuse_count(size_t count) const {
    throw Error(external_routine_exception,
                fmt::format("it gave {} results for {} rows", count, arguments_.size()));
  }

  void add(Cell result) {
    if (added_ == arguments_.size()) refuse_count(added_ + 1);
    if (!result.is_null && function_.result_type.has_bytes_elsewhere())
      result = Cell::of(arena_.keep(result.string()));
    results_.set(added_++, function_.result_type.width(), result);
  }

  const ScalarFunction& function_;
  ParameterReader reader_;
  Schema schema_;
  std::vector<ResultColumn> columns_;
  ResultBatch arguments_;
  const Vector results_;
  Arena& arena_;
  size_t added_ = 0;
};

class HostFunction final : public BatchFunction {
 public:
  HostFunction(const std::string& own_name, std::shared_ptr<const Session::Function> definition,
               FunctionEnvironment environment)
      : definition_(std::move(definition)), environment_(std::move(environment)) {
    name = fmt::format("\"{}\"", own_name);  // So that no pass takes it for one of the registry's.
    argument_types = definition_->parameter_types;
    result_type = definition_->result_type;
    may_return_null = is_volatile = true;
  }

  void call_batch(const Batch& arguments, const Vector& results, Arena& arena) const override {
    const auto told = [&](std::string_view cause) {
      return fmt::format("function {} failed: {}", name, cause);
    };
    poll_statement();
    try {
      HostCall call(*this, environment_, arguments, results, arena);
      definition_->body(call);
      call.finish();
    } catch (const Error& error) {
      if (error.state() == sqlstate::query_canceled) throw;
      throw Error(error.state(), told(error.message())).with_hint(error.hint());
    } catch (const std::bad_alloc&) {
      throw;
    } catch (const std::exception& error) {
      throw Error(external_routine_exception, told(error.what()));
    } catch (...) {
      throw Error(external_routine_exception, told("it threw what is no std::exception"));
    }
  }

 private:
  std::shared_ptr<const Session::Function> definition_;
  FunctionEnvironment environment_;
};

}  // namespace

StatementHost::StatementHost(Execution& execution, QueryContext& query,
                             const FunctionEnvironment& environment)
    : execution_(execution), query_(query), environment_(environment) {}

TablePtr StatementHost::find_table(const std::string& name) {
  if (!execution_.session().on_missing_table.is_set()) return nullptr;
  if (tables_.contains(name)) return tables_[name];
  // A statement that is stopped does not wait for the caller's thread, so the two share this.
  const auto found = std::make_shared<std::optional<ArrowBatches>>();
  execution_.run_on_callers_thread([found, name](const StatementStart& start) {
    Owned<ArrowArrayStream> stream;
    start.session->on_missing_table(name, stream);
    if (stream.release != nullptr) found->emplace(stream, start.callers_poll());
  });
  const std::optional<ArrowBatches>& batches = *found;
  if (!batches) return nullptr;
  // The copy has statistics, and cannot change while the caller reads the result.
  const TablePtr empty = Table::create(execution_.store().memory, {name, batches->columns()});
  return tables_[name] = empty->append(query_.add_operator(), *batches->rows(query_.add_operator())).table;
}

ScalarFunctionPtr StatementHost::find_function(const std::string& name) {
  if (bound_.contains(name)) return bound_[name];
  Session& session = execution_.session();
  const std::lock_guard lock(session.mutex);
  const auto found = session.functions.find(name);
  if (found == session.functions.end()) return nullptr;
  return bound_[name] = std::make_shared<HostFunction>(name, found->second, environment_);
}

}  // namespace tenon::engine

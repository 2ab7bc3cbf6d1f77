#include "runtime/operators/batch_function.h"

#include <algorithm>

#include "runtime/stream/transform.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

void call_where_not_null(const BatchFunction& function, const Batch& arguments, const Vector& results,
                         MemoryBudget& budget, Arena& arena) {
  std::vector<uint32_t> rows;
  for (uint32_t row = 0; row < arguments.size; ++row) {
    if (std::ranges::none_of(arguments.columns, [&](const Vector& one) { return one.is_null(row); }))
      rows.push_back(row);
  }
  const size_t width = function.result_type.width();
  fill_values(Cell{}, results, width, arguments.size);
  if (rows.empty()) return;

  Schema schema;
  for (const Type type : function.argument_types) schema.push_back({type, false});
  schema.push_back({function.result_type});
  const BatchBuffer dense(budget, schema, rows.size());
  const size_t count = arguments.columns.size();
  for (size_t i = 0; i < count; ++i)
    gather_values({arguments.columns[i].values}, rows, dense[i], schema[i].type.width());
  function.call_batch({rows.size(), dense.columns().first(count)}, dense[count], arena);
  for (size_t i = 0; i < rows.size(); ++i) results.set(rows[i], width, dense[count].get(i, width));
}

}  // namespace

Cell BatchFunction::call(const Cell* arguments, Arena& arena) const {
  std::vector<Cell> cells(arguments, arguments + argument_types.size());
  std::vector<Vector> columns;
  for (Cell& cell : cells) columns.push_back({cell.bytes});
  Cell result;
  uint8_t is_null = 0;
  call_batch({1, columns}, {result.bytes, &is_null}, arena);
  result.is_null = is_null != 0;
  return result;
}

std::shared_ptr<const BatchFunction> as_batch_function(const ScalarFunctionPtr& function) {
  return std::dynamic_pointer_cast<const BatchFunction>(function);
}

StreamPtr make_batch_calls(OperatorContext& context, StreamPtr input,
                           std::shared_ptr<const BatchFunction> function) {
  Schema schema = input->schema();
  const size_t kept = schema.size() - function->argument_types.size();
  schema.resize(kept);
  schema.push_back({function->result_type});
  BatchTransform transform = [&context, kept, function = std::move(function)](
                                 Worker& worker, const Batch& batch, Sink& sink) {
    if (batch.size == 0) return;
    Arena arena(context.memory());
    const BatchBuffer results(context.memory(), {{function->result_type}}, batch.size);
    call_where_not_null(*function, {batch.size, batch.columns.subspan(kept)}, results[0], context.memory(),
                        arena);
    std::vector<Vector> columns(batch.columns.data(), batch.columns.data() + kept);
    columns.push_back(results[0]);
    sink.consume(worker, {batch.size, columns});
  };
  return make_transform(std::move(input), std::move(schema), std::move(transform));
}

}  // namespace tenon::engine

#include "algebra/expressions/predicate.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/translators.h"
#include "runtime/operators/batch_function.h"

namespace tenon::engine {
namespace {

StreamPtr produce_batch_calls(Translator& translator, const Map& map, const ColumnSet& required,
                              const Consumer& consume) {
  const auto& [result, call] = map.assignments[0];
  ColumnList columns = (required - ColumnSet{result}).list();
  ExpressionList values;
  for (const Column column : columns) values.push_back(make_column(column));
  values.insert(values.end(), call->operands.begin(), call->operands.end());
  columns.push_back(result);
  StreamPtr calls = make_batch_calls(translator.context(map), translator.stream(map.input(), values),
                                     as_batch_function(call->function));
  return translator.read(std::move(calls), columns, map.estimated_rows, consume);
}

}  // namespace

bool calls_by_batch(const Operator& node) {
  return node.is<Map>() && node.as<Map>().assignments.size() == 1 &&
         as_batch_function(node.as<Map>().assignments[0].expression->function) != nullptr;
}

StreamPtr produce_filter(Translator& translator, const Filter& filter, const ColumnSet& required,
                         const Consumer& consume) {
  return translator.produce(filter.input(), required | columns_of(filter.predicates), [&](Row& row) {
    row.code().block("filter", [&](const Label& rejected) {
      require_all(filter.predicates, row, rejected);
      consume(row);
    });
  });
}

StreamPtr produce_map(Translator& translator, const Map& map, const ColumnSet& required,
                      const Consumer& consume) {
  if (calls_by_batch(map) && required.contains(map.assignments[0].column))
    return produce_batch_calls(translator, map, required, consume);
  ColumnSet inputs = required;
  std::vector<const Assignment*> needed;
  for (auto assignment = map.assignments.rbegin(); assignment != map.assignments.rend(); ++assignment) {
    if (!inputs.contains(assignment->column)) continue;
    needed.push_back(&*assignment);
    inputs.erase(assignment->column);
    inputs |= columns_of(*assignment->expression);
  }
  return translator.produce(map.input(), inputs, [&](Row& row) {
    for (auto next = needed.rbegin(); next != needed.rend(); ++next) {
      const auto& [column, expression] = **next;
      if (const Column original = as_column(*expression)) {
        row.alias(column, original);
      } else {
        row.set(column, evaluate(*expression, row));
      }
    }
    consume(row);
  });
}

}  // namespace tenon::engine

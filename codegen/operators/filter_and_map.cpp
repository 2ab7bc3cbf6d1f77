#include "algebra/expressions/predicate.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/translators.h"

namespace tenon::engine {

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

// An inner hash join whose table is a stored index.
#include <algorithm>

#include "algebra/plan/edit.h"
#include "codegen/expressions/expression_code.h"
#include "codegen/operators/translators.h"
#include "codegen/pipeline/step.h"
#include "runtime/join/single_loop.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {

StreamPtr produce_index_join(Translator& translator, const Join& join, const ColumnSet& required,
                             const Consumer& consume) {
  const Scan& scan = join.side(join.build_side).as<Scan>();
  const Operator& probe = join.side(opposite(join.build_side));
  const auto stored_as = [&](Column column) {
    return std::ranges::find(scan.columns, column, &Scan::Binding::column)->index;
  };

  ExpressionList values, conditions;
  ColumnList columns;
  std::vector<size_t> indexed, fetched;
  for (const JoinKey& key : join.keys) {
    const ExpressionPtr& stored = key.of(join.build_side);
    values.push_back(key.of(opposite(join.build_side)));
    conditions.push_back(make_comparison(
        Comparison::equal,
        make_column(columns.emplace_back(translator.add_column("key", values.back()->type))), stored));
    indexed.push_back(stored_as(stored->column));
  }
  for (const Scan::PushedFilter& filter : scan.filters) conditions.push_back(filter.predicate);
  append(conditions, join.residual);
  const ColumnSet needed = required | columns_of(conditions);
  for (const Column column : needed& output_columns(probe))
    values.push_back(make_column(columns.emplace_back(column)));
  for (const Column column : needed& output_columns(scan))
    fetched.push_back(stored_as(columns.emplace_back(column)));

  StreamPtr candidates =
      scan.source->look_up(translator.context(join), indexed, translator.stream(probe, values), fetched);
  StepEntryPtr step;
  StreamPtr rows = translator.read(std::move(candidates), columns, join.estimated_rows, [&](Row& row) {
    translator.trace(join, "candidates");
    step = row.step().entry();
    row.code().block("candidate", [&](const Label& rejected) {
      require_all(conditions, row, rejected);
      consume(row);
    });
  });
  return run_by(translator.join_function(join, "index", {phase_running_stream("index.look_up", 0)}, {step}),
                std::move(rows));
}

}  // namespace tenon::engine

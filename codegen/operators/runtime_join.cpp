// One translator for all the join algorithms that run in the runtime. Only their residual is generated.
#include "runtime/join/runtime_join.h"

#include "algebra/expressions/predicate.h"
#include "algebra/plan/walk.h"
#include "codegen/operators/column_positions.h"
#include "codegen/operators/estimate.h"
#include "codegen/operators/translators.h"
#include "runtime/operators/basic_streams.h"

namespace tenon::engine {

StreamPtr stream_runtime_join(Translator& translator, const Join& join, const ColumnSet& columns) {
  const auto& method = std::get<RecordJoin>(join.method);
  JoinSpecification specification{method.algorithm, join.join_kind, join.build_side};
  for (const JoinKey& key : join.keys) specification.keys.push_back(key.nulls);
  specification.inputs_ascend = method.inputs_ascend;

  const Settings& settings = translator.query().settings();
  specification.keeps_order =
      method.keeps_order || (method.algorithm == JoinAlgorithm::progressive &&
                             settings.progressive_variant == ProgressiveVariant::sorted);
  specification.is_chained = join.multiway.value_or(MultiwayJoin::sequential) != MultiwayJoin::sequential;
  if (join.intermediate_side) specification.arrival.of(*join.intermediate_side) = *join.multiway;

  const ColumnSet given = join.join_kind == JoinKind::mark ? columns - ColumnSet({join.mark}) : columns;
  BothSides<ColumnList> inputs;
  BothSides<StreamPtr> streams;
  for (const Side side : {Side::left, Side::right}) {
    ExpressionList values;
    for (const JoinKey& key : join.keys) {
      const ExpressionPtr& value = values.emplace_back(key.of(side));
      inputs.of(side).push_back(as_column(*value) != nullptr ? value->column
                                                             : translator.add_column("key", value->type));
    }
    for (const Column column : (given | columns_of(join.residual)) & output_columns(join.side(side))) {
      if (place_column(inputs.of(side), column) == values.size()) values.push_back(make_column(column));
    }
    streams.of(side) = translator.stream(join.side(side), values);
    specification.estimated_rows.of(side) = join.side(side).estimated_rows;
    if (method.sample_groups.empty()) continue;
    const auto index = static_cast<size_t>(side);
    specification.estimate = estimate_fed_by(translator, method);
    streams.of(side) = make_shuffle(std::move(streams.of(side)), 2 * settings.sample_seed + index);
    inputs.of(side).push_back(method.sample_groups[index]);
  }
  const auto locate = [&](Column column) {
    const Side side = std::ranges::count(inputs.of(Side::left), column) > 0 ? Side::left : Side::right;
    return JoinColumn{side, place_column(inputs.of(side), column)};
  };

  ExpressionList residual;
  if (!keys_are_exact(streams[0]->schema(), streams[1]->schema(), specification.keys)) {
    for (size_t i = 0; i < join.keys.size(); ++i)
      residual.push_back(
          make_comparison(Comparison::not_distinct, make_column(inputs[0][i]), make_column(inputs[1][i])));
  }
  residual.insert(residual.end(), join.residual.begin(), join.residual.end());
  if (!residual.empty()) {
    const ColumnList tested = columns_of(residual).list();
    Schema schema;
    for (const Column column : tested) {
      const JoinColumn place = specification.residual_columns.emplace_back(locate(column));
      schema.push_back(streams.of(place.side)->schema()[place.column]);
    }
    specification.residual = translator.predicate(residual, tested, schema, join.estimated_rows);
  }

  ColumnList offered = given.list();
  for (const Column column : offered) specification.output.push_back(locate(column));
  if (join.join_kind == JoinKind::mark) offered.push_back(join.mark);
  StreamPtr joined = make_runtime_join(translator.context(join), std::move(streams[0]), std::move(streams[1]),
                                       std::move(specification));
  return make_projection(std::move(joined), positions_in(offered, columns));
}

}  // namespace tenon::engine

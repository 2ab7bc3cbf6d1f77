// The operators that make rows from nothing: VALUES and generate_series.

#include "codegen/operators/column_positions.h"
#include "codegen/operators/translators.h"
#include "runtime/operators/basic_streams.h"
#include "runtime/operators/series.h"

namespace tenon::engine {
namespace {

std::optional<int64_t> constant_integer(const Expression& expression) {
  if (expression.kind != ExpressionKind::constant || expression.constant.is_null() ||
      !expression.type.fits_int64())
    return {};
  return static_cast<int64_t>(expression.constant.cell().integer(expression.type.physical()));
}

bool is_single_row(const Operator& node) {
  return node.is<Values>() && node.as<Values>().rows.size() == 1;
}

}  // namespace

StreamPtr stream_values(Translator& translator, const Values& values, const ColumnSet& columns) {
  std::vector<Type> types;
  for (const Column column : columns) types.push_back(column->type);
  return make_values(translator.context(values), types, values.rows, positions_in(values.columns, columns));
}

StreamPtr stream_series(Translator& translator, const Series& series, const ColumnSet& columns) {
  ColumnList offered = (columns - ColumnSet{series.column}).list();
  const auto start = constant_integer(*series.start);
  const auto stop = constant_integer(*series.stop);
  const auto step = constant_integer(*series.step);

  StreamPtr stream;
  if (offered.empty() && is_single_row(series.input()) && start && stop && step.value_or(0) != 0) {
    stream = make_constant_series(translator.context(series), series.column->type, *start, *stop, *step);
  } else {
    ExpressionList values;
    for (const Column column : offered) values.push_back(make_column(column));
    values.insert(values.end(), {series.start, series.stop, series.step});
    stream = make_series(translator.context(series), translator.stream(series.input(), values));
  }
  offered.push_back(series.column);
  return make_projection(std::move(stream), positions_in(offered, columns));
}

}  // namespace tenon::engine

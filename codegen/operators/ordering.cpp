// The operators that depend on the order of rows: ORDER BY, LIMIT and windows.

#include "codegen/operators/column_positions.h"
#include "codegen/operators/translators.h"
#include "runtime/operators/basic_streams.h"
#include "runtime/scan/top_bound.h"
#include "runtime/window/window.h"

namespace tenon::engine {
namespace {

std::vector<SortColumn> place_keys(ColumnList& inputs, const std::vector<SortKey>& keys) {
  std::vector<SortColumn> placed;
  for (const SortKey& key : keys) placed.push_back({place_column(inputs, key.column), key.order});
  return placed;
}

WindowComputation place_call(ColumnList& inputs, const WindowCall& call) {
  const auto place = [&](Column column) { return column == nullptr ? 0 : place_column(inputs, column); };
  WindowComputation computation{call.function, call.column->type, call.aggregate};
  for (const Column argument : call.arguments) computation.arguments.push_back(place(argument));
  if (call.filter != nullptr) computation.filter = place(call.filter);
  computation.unit = call.frame.unit;
  computation.start = {call.frame.start.edge, place(call.frame.start.value)};
  computation.end = {call.frame.end.edge, place(call.frame.end.value)};
  computation.exclusion = call.frame.exclusion;
  computation.range_key = place(call.frame.range_key);
  return computation;
}

}  // namespace

StreamPtr stream_sort(Translator& translator, const Sort& sort, const ColumnSet& columns) {
  ColumnList inputs = columns.list();
  std::vector<SortColumn> keys = place_keys(inputs, sort.keys);
  const std::shared_ptr<TopBound> bound = push_top_bound(translator, sort);
  StreamPtr input = translator.stream(sort.input(), inputs);
  if (bound != nullptr) input = TopBound::watch(bound, std::move(input), keys[0].column);
  return make_sort(translator.context(sort), std::move(input), std::move(keys), columns.size(), sort.limit);
}

StreamPtr stream_limit(Translator& translator, const Limit& limit, const ColumnSet& columns) {
  return make_limit(translator.context(limit), translator.stream(limit.input(), columns.list()), limit.limit,
                    limit.offset);
}

StreamPtr stream_window(Translator& translator, const Window& window, const ColumnSet& columns) {
  ColumnList results;
  for (const WindowCall& call : window.calls) {
    if (columns.contains(call.column)) results.push_back(call.column);
  }
  ColumnList offered = (columns - ColumnSet(results)).list();
  WindowSpecification specification;
  for (const Column column : window.partition)
    specification.partition.push_back(place_column(offered, column));
  specification.order = place_keys(offered, window.order);
  specification.top = window.top;
  for (const WindowCall& call : window.calls) {
    if (columns.contains(call.column)) specification.computations.push_back(place_call(offered, call));
  }

  StreamPtr stream = make_window(translator.context(window), translator.stream(window.input(), offered),
                                 std::move(specification));
  offered.insert(offered.end(), results.begin(), results.end());
  return make_projection(std::move(stream), positions_in(offered, columns));
}

}  // namespace tenon::engine

#pragma once

#include "codegen/pipeline/translator.h"

// One translator for each operator, each in a file of its own.
namespace tenon::engine {

class TopBound;

StreamPtr produce_filter(Translator&, const Filter&, const ColumnSet& required, const Consumer&);
StreamPtr produce_map(Translator&, const Map&, const ColumnSet& required, const Consumer&);
// Such a map ends one step and begins another.
bool calls_by_batch(const Operator& node);
// The hash join and the nested loop.
StreamPtr produce_pipelined_join(Translator&, const Join&, const ColumnSet& required, const Consumer&);
// The progressive join on inequalities.
StreamPtr produce_swept_join(Translator&, const Join&, const ColumnSet& required, const Consumer&);
StreamPtr produce_index_join(Translator&, const Join&, const ColumnSet& required, const Consumer&);
// The topmost join of a team.
StreamPtr produce_team(Translator&, const Join&, const ColumnSet& required, const Consumer&);
// Every other join algorithm.
StreamPtr produce_record_join(Translator&, const Join&, const ColumnSet& required, const Consumer&);
// Only for a step that emits no columns.
StreamPtr produce_narrow_scan(Translator&, const Scan&, const ColumnSet& required, const Consumer&);

StreamPtr stream_scan(Translator&, const Scan&, const ColumnSet& columns);
// To be called before the sort's input is translated. Null unless a scan gives the sort's first key.
std::shared_ptr<TopBound> push_top_bound(Translator&, const Sort&);
StreamPtr stream_values(Translator&, const Values&, const ColumnSet& columns);
StreamPtr stream_series(Translator&, const Series&, const ColumnSet& columns);
StreamPtr stream_aggregate(Translator&, const Aggregate&, const ColumnSet& columns);
StreamPtr stream_window(Translator&, const Window&, const ColumnSet& columns);
StreamPtr stream_sort(Translator&, const Sort&, const ColumnSet& columns);
StreamPtr stream_limit(Translator&, const Limit&, const ColumnSet& columns);
StreamPtr stream_union_all(Translator&, const UnionAll&, const ColumnSet& columns);
StreamPtr stream_shared_scan(Translator&, const SharedScan&, const ColumnSet& columns);
StreamPtr stream_recursion(Translator&, const Recursion&, const ColumnSet& columns);
StreamPtr stream_recursion_scan(Translator&, const RecursionScan&, const ColumnSet& columns);

inline StreamPtr stream_operator(Translator& translator, const Operator& node, const ColumnSet& columns) {
  switch (node.kind) {
    case OperatorKind::scan: return stream_scan(translator, node.as<Scan>(), columns);
    case OperatorKind::values: return stream_values(translator, node.as<Values>(), columns);
    case OperatorKind::series: return stream_series(translator, node.as<Series>(), columns);
    case OperatorKind::aggregate: return stream_aggregate(translator, node.as<Aggregate>(), columns);
    case OperatorKind::window: return stream_window(translator, node.as<Window>(), columns);
    case OperatorKind::sort: return stream_sort(translator, node.as<Sort>(), columns);
    case OperatorKind::limit: return stream_limit(translator, node.as<Limit>(), columns);
    case OperatorKind::union_all: return stream_union_all(translator, node.as<UnionAll>(), columns);
    case OperatorKind::shared_scan: return stream_shared_scan(translator, node.as<SharedScan>(), columns);
    case OperatorKind::recursion: return stream_recursion(translator, node.as<Recursion>(), columns);
    case OperatorKind::recursion_scan:
      return stream_recursion_scan(translator, node.as<RecursionScan>(), columns);
    case OperatorKind::filter:
    case OperatorKind::map:
    case OperatorKind::join: break;
  }
  throw Error(sqlstate::internal_error, std::string(node.name()) + " is translated only inline");
}

}  // namespace tenon::engine

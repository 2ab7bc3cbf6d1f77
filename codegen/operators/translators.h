#pragma once

#include "codegen/pipeline/translator.h"

// One translator for each operator, each in a file of its own.
namespace tenon::engine {

StreamPtr produce_filter(Translator&, const Filter&, const ColumnSet& required, const Consumer&);
StreamPtr produce_map(Translator&, const Map&, const ColumnSet& required, const Consumer&);
// The hash join and the nested loop.
StreamPtr produce_pipelined_join(Translator&, const Join&, const ColumnSet& required, const Consumer&);

StreamPtr produce_index_join(Translator&, const Join&, const ColumnSet& required, const Consumer&);
// The topmost join of a team.
StreamPtr produce_team(Translator&, const Join&, const ColumnSet& required, const Consumer&);
// Every other join algorithm.
StreamPtr stream_runtime_join(Translator&, const Join&, const ColumnSet& columns);
StreamPtr stream_scan(Translator&, const Scan&, const ColumnSet& columns);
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

}  // namespace tenon::engine

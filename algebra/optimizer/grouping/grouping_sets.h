#pragma once

#include "algebra/plan/plan.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {

// Each lists positions among an aggregate's keys, in ascending order.
using GroupingSets = std::vector<std::vector<size_t>>;

struct GroupedSet {
  OperatorPtr rows;
  ColumnList columns;  // For each column that the aggregate defines. A key outside the set is NULL.
};

// The groups of `input` for each set. `aggregate` has no input, and serves as a pattern.
std::vector<GroupedSet> group_by_sets(OperatorPtr input, const Aggregate& aggregate, const GroupingSets& sets,
                                      ColumnPool& pool, const QueryContext& query);

}  // namespace tenon::engine

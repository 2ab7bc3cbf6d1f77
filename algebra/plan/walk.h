#pragma once

#include <functional>

#include "algebra/plan/plan.h"

namespace tenon::engine {

// Visits inputs before their operator. A shared plan is visited once, just before its first reader.
void visit_post_order(Operator& root, const std::function<void(Operator&)>& visit);
// The same walk, for a visitor that may put another operator in the place that it is given.
void transform_post_order(OperatorPtr& root, const std::function<void(OperatorPtr&)>& transform);
// Whether `test` holds for any operator that such a walk meets.
bool has_operator(Operator& root, const std::function<bool(const Operator&)>& test);

// Every shared plan below `root`, each after those that it reads.
std::vector<SharedPlan*> shared_plans(Operator& root);
// Visits the roots of those plans, and then the plan's own.
void for_each_root(Plan& plan, const std::function<void(OperatorPtr&)>& visit);

// The columns that are read within the subtree but not defined there: those of an outer query.
ColumnSet free_columns(const Operator& node);

struct StoredColumn {
  const DataSource* source;
  size_t index;
};
// Where a column that `node` offers is read, unless it is computed or a row id.
std::optional<StoredColumn> find_stored(const Operator& node, Column column);

}  // namespace tenon::engine

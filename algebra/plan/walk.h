#pragma once

#include <functional>

#include "algebra/plan/operator.h"

namespace tenon::engine {

// Visits inputs before their operator. A shared plan is visited once, just before its first reader.
void visit_post_order(Operator& root, const std::function<void(Operator&)>& visit);
// The same walk, for a visitor that may put another operator in the place that it is given.
void transform_post_order(OperatorPtr& root, const std::function<void(OperatorPtr&)>& transform);

// Every shared plan below `root`, each after those that it reads.
std::vector<SharedPlan*> shared_plans(Operator& root);
// Visits the roots of those plans, and then the plan's own.
void for_each_root(Plan& plan, const std::function<void(OperatorPtr&)>& visit);

// The operator's own expressions, without the null ones and without a scan's `shown_as`.
void for_each_expression(Operator& node, const std::function<void(ExpressionPtr&)>& visit);
// The columns that the operator names outside its expressions, such as sort keys and a union's sources.
void for_each_column_reference(Operator& node, const std::function<void(Column&)>& visit);
void for_each_defined_column(Operator& node, const std::function<void(Column&)>& visit);

// The columns that the operator itself introduces, and those that it reads.
ColumnList defined_columns(const Operator& node);
ColumnSet used_columns(const Operator& node);
// The columns that are read within the subtree but not defined there: those of an outer query.
ColumnSet free_columns(const Operator& node);

}  // namespace tenon::engine

#pragma once

#include <unordered_map>

#include "algebra/plan/plan.h"

// Small changes to a plan. Those that take a `place` put their result there.
namespace tenon::engine {

// Neither adds an operator for an empty list.
void add_filter(OperatorPtr& place, ExpressionList predicates);
void add_map(OperatorPtr& place, std::vector<Assignment> assignments);
void add_join(OperatorPtr& place, JoinKind kind, OperatorPtr right, ExpressionList conditions);
// Adds a column that is always true, by which the rows that an outer join pads can be told.
Column add_marker(OperatorPtr& place, ColumnPool& pool);
// Puts the operator's first input in its place, and returns the operator.
OperatorPtr remove_operator(OperatorPtr& place);
// The reverse: `node` gets what was in `place` as its first input.
void insert_operator(OperatorPtr& place, OperatorPtr node);
// A column that holds the expression: its own, or that of a new assignment.
Column column_for(const ExpressionPtr& expression, std::vector<Assignment>& assignments, ColumnPool& pool);

void append(ExpressionList& list, const ExpressionList& more);

using Substitution = std::unordered_map<Column, ExpressionPtr>;
ExpressionPtr substitute(const ExpressionPtr& expression, const Substitution& substitution);

using Renaming = std::unordered_map<Column, Column>;
Renaming make_renaming(const ColumnList& from, const ColumnList& to);
Column renamed(Column column, const Renaming& renaming);
ExpressionPtr renamed(const ExpressionPtr& expression, const Renaming& renaming);
// Changes the columns that this one operator reads.
void rename_uses(Operator& node, const Renaming& renaming);

// A copy of the subtree that defines new columns, which are added to `renaming`.
OperatorPtr copy_plan(const Operator& node, ColumnPool& pool, Renaming& renaming);

// Gives the rows of a subplan, which uses no outer columns, to further readers.
class Replicator {
 public:
  // The subplan in `place` may be replaced by a reader that offers the same columns.
  Replicator(OperatorPtr& place, ColumnPool& pool, std::string name);

  // `renaming` gets the new reader's column for each of the subplan's.
  OperatorPtr read(Renaming& renaming) const;

 private:
  ColumnPool& pool_;
  OperatorPtr pattern_;
  Renaming to_pattern_;
};

}  // namespace tenon::engine

#pragma once

#include "frontend/sql/binding/statement_binder.h"

namespace tenon::engine {

// What the bindings of all data changes share. A row is a list with a value for each of the table's columns.
class WriteBinder : public StatementBinder {
 public:
  WriteBinder(const BindContext& context, FoundTable target)
      : StatementBinder(context), target_(std::move(target)) {}
  WriteBinder(const BindContext& context, const ast::Write& write);

  const Table& table() const { return *target_.table; }
  ExpressionPtr default_of(size_t column);
  // Its expression may be DEFAULT.
  ExpressionPtr bind_value(const ast::Expression& given, size_t column, Scope& scope);
  ExpressionPtr fitted(const ExpressionPtr& value, size_t column) const;
  // Whether a value that an INSERT gives is used. Throws for an identity that takes none.
  bool takes_value(size_t column, ast::Overriding overriding, size_t offset) const;
  void require_updatable(size_t column, size_t offset) const;
  // Throws unless there is a value for each of `columns`, or for the first ones if they were not `listed`.
  static void fit_columns(std::vector<size_t>& columns, size_t values, bool listed, size_t offset);
  // Gives the null values of a row their defaults.
  ExpressionList with_defaults(ExpressionList row);
  // A row that is null but for what SET assigns.
  ExpressionList bind_assignments(std::span<const ast::SetClause> assignments, Scope& scope);

  // A scan of some version or part of the table, under the statement's name for it.
  struct TargetScan {
    BoundFrom from;
    Column id;
    ExpressionList row;
  };
  TargetScan scan_target(const TablePtr& rows);
  // Makes each value of the row a column of the plan, and gives them the table's names.
  Names name_row(OperatorPtr& plan, ExpressionList& row);
  // `names` are those that RETURNING sees.
  BoundWrite finish_write(BoundQuery rows, Names names, ast::RowAction action,
                          std::vector<size_t> columns = {});

  // One clause of MERGE, or one outcome of an upsert. Null values stay as they are.
  struct Branch {
    ExpressionPtr condition;
    ast::RowAction action;
    ExpressionList row;
  };
  // Each row of `plan` takes its first branch. `old_row` is NULL for a new one.
  BoundWrite finish_branches(OperatorPtr plan, const ExpressionPtr& id, const ExpressionList& old_row,
                             std::span<const Branch> branches);

 private:
  FoundTable target_;
  const ast::Write* write_ = nullptr;
};

// The columns that are not null in a row.
std::vector<size_t> assigned_columns(const ExpressionList& row);

}  // namespace tenon::engine

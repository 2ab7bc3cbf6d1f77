#pragma once

#include "algebra/operators/operator.h"

namespace tenon::engine {

// Keeps the rows for which every predicate is true, testing them in order.
struct Filter : OperatorOf<Filter, OperatorKind::filter> {
  static constexpr std::string_view label = "filter";

  ExpressionList predicates;

  void members(auto& visit) { visit("predicates", predicates); }
  size_t offered_inputs() const override { return 1; }
  void describe(Facts& facts) const override;
  Nullable find_nullable(Column column, NullSearch& search) const override;
  UniqueKeys find_keys(KeySearch& search) const override;
  void find_dependencies(std::vector<Dependency>& found) const override { input().find_dependencies(found); }
  bool treats_rows_alone() const override { return true; }
  bool ascends_in(Column column) const override { return input().ascends_in(column); }
  ColumnSet stored_text() const override { return input().stored_text(); }
};

struct Assignment {
  Column column;
  ExpressionPtr expression;

  void members(auto& visit) {
    visit.defines("column", column);
    visit("expression", expression);
  }
};

// The assigned columns that merely repeat one of `originals`.
ColumnSet copies_of(const ColumnSet& originals, const std::vector<Assignment>& assignments);

// Adds columns. An assignment may use earlier ones.
struct Map : OperatorOf<Map, OperatorKind::map> {
  static constexpr std::string_view label = "map";

  std::vector<Assignment> assignments;

  void members(auto& visit) { visit("assignments", assignments); }
  size_t offered_inputs() const override { return 1; }
  void describe(Facts& facts) const override;
  Nullable find_nullable(Column column, NullSearch& search) const override;
  UniqueKeys find_keys(KeySearch& search) const override { return input().find_keys(search); }
  void find_dependencies(std::vector<Dependency>& found) const override;
  bool has_exactly_one_row() const override { return input().has_exactly_one_row(); }
  bool treats_rows_alone() const override { return true; }
  bool ascends_in(Column column) const override;
  ColumnSet stored_text() const override;
};

}  // namespace tenon::engine

#pragma once

#include "algebra/operators/operator.h"

// The operators that combine or reuse whole subplans: UNION ALL, WITH and WITH RECURSIVE.
namespace tenon::engine {

// Offers only `columns`; input i supplies them from sources[i], which have the same types.
struct UnionAll : OperatorOf<UnionAll, OperatorKind::union_all> {
  static constexpr std::string_view label = "union_all";

  ColumnList columns;
  std::vector<ColumnList> sources;

  void members(auto& visit) {
    visit.defines("columns", columns);
    visit("sources", sources);
  }
  size_t offered_inputs() const override { return 0; }
  void describe(Facts& /*facts*/) const override {}
  Nullable find_nullable(Column column, NullSearch& search) const override;
};

// A subplan that is computed once, however many SharedScans read it. It uses no outer columns.
struct SharedPlan {
  std::string name;
  OperatorPtr root;
};

struct SharedScan : OperatorOf<SharedScan, OperatorKind::shared_scan> {
  static constexpr std::string_view label = "shared_scan";

  std::shared_ptr<SharedPlan> plan;
  ColumnList columns;
  ColumnList sources;  // The plan's column for each of `columns`.

  void members(auto& visit) {
    visit("plan", plan);
    visit.defines("columns", columns);
    visit("sources", sources);
  }
  size_t offered_inputs() const override { return 0; }
  void describe(Facts& facts) const override { facts.add("name", plan->name); }
  double rows_from(double /*input_rows*/) const override { return plan->root->estimated_rows; }
  Nullable find_nullable(Column column, NullSearch& search) const override;
  UniqueKeys find_keys(KeySearch& search) const override;
};

// WITH RECURSIVE. Input 0 is the seed; input 1 is repeated on the last round's rows until it adds none.
struct Recursion : OperatorOf<Recursion, OperatorKind::recursion> {
  static constexpr std::string_view label = "recursion";
  static constexpr double guessed_rounds = 10;

  uint32_t id = 0;
  bool distinct = false;  // UNION rather than UNION ALL.
  ColumnList columns;
  std::vector<ColumnList> sources;

  void members(auto& visit) {
    visit("id", id);
    visit("distinct", distinct);
    visit.defines("columns", columns);
    visit("sources", sources);
  }
  size_t offered_inputs() const override { return 0; }
  void describe(Facts& /*facts*/) const override {}
  double rows_from(double input_rows) const override { return input_rows * guessed_rounds; }
};

// The last round's rows, in all the columns of the Recursion with this id, by position.
struct RecursionScan : OperatorOf<RecursionScan, OperatorKind::recursion_scan> {
  static constexpr std::string_view label = "recursion_scan";
  static constexpr double guessed_rows = 10;

  uint32_t id = 0;
  ColumnList columns;

  void members(auto& visit) {
    visit("id", id);
    visit.defines("columns", columns);
  }
  size_t offered_inputs() const override { return 0; }
  void describe(Facts& /*facts*/) const override {}
  double rows_from(double /*input_rows*/) const override { return guessed_rows; }
};

}  // namespace tenon::engine

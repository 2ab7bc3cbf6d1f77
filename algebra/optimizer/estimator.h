#pragma once

#include <unordered_map>

#include "algebra/plan/plan.h"

namespace tenon::engine {

// Estimates row counts from the sources' samples and distinct counts. It meets operators from the bottom up,
// and learns about their columns as it goes.
class Estimator {
 public:
  // What one side of an equality is drawn from, before any filter.
  struct Domain {
    double values = 1;
    const Operator* origin = nullptr;  // Null unless it is a stored column.
    double origin_rows = 1;
  };
  struct Equality {
    Domain left, right;
  };

  // Sets the estimate of `node`, whose inputs have theirs.
  void estimate(Operator& node);

  // `rows` bounds what is not known better.
  Domain domain_of(const Expression& expression, double rows) const;
  // The share of pairs that satisfy all.
  static double selectivity(std::span<const Equality> equalities);
  double selectivity(const Expression& predicate) const;
  static double join_rows(JoinKind kind, double left, double right, double key_selectivity,
                          double residual_selectivity);

 private:
  // Null if the column has not been met.
  const Domain* find_domain(Column column) const;
  double rows_of(Operator& node);
  double rows_of_join(const Join& join) const;
  double rows_of_filter(const Filter& filter) const;
  void learn(Column column, const Expression& definition, double rows) {
    domains_[column] = domain_of(definition, rows);
  }

  mutable std::unordered_map<Column, Domain> domains_;
  // Counting a file's distinct values costs a read, so it waits until a key or a condition needs it.
  mutable std::unordered_map<Column, std::pair<std::shared_ptr<const DataSource>, size_t>> uncounted_;
};

}  // namespace tenon::engine

#pragma once

#include <cmath>
#include <unordered_map>

#include "algebra/plan/plan.h"

namespace tenon::engine {

// Estimates row counts from the sources' samples and distinct counts. It meets operators from the bottom up,
// and learns about their columns as it goes.
class Estimator {
 public:
  struct Span {
    double least, most;

    double width() const { return most - least + 1; }
    double share_within(const Span& other) const;
  };
  // What one side of an equality is drawn from, before any filter.
  struct Domain {
    double values = 1;
    const Operator* origin = nullptr;  // The scan or union that it comes from. Null if it is computed.
    double origin_rows = 1;
    std::optional<Span> span;
    // What filters leave of it.
    double kept_values = HUGE_VAL;
    bool is_filtered = false;
    std::optional<Span> kept_span;  // As far as a sample shows.
  };
  struct Equality {
    Domain left, right;
  };

  // Sets the estimate of `node`, whose inputs have theirs.
  void estimate(Operator& node);

  // `rows` bounds what is not known better.
  Domain domain_of(const Expression& expression, double rows) const;
  double count_groups(const std::vector<Assignment>& keys, double rows) const;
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
  double rows_of_filter(const Filter& filter);
  void learn_scan(const Scan& scan, double rows);
  void learn_union(const UnionAll& node, double rows);
  void learn_listed_values(const Expression& predicate);
  void learn(Column column, const Expression& definition, double rows) {
    domains_[column] = domain_of(definition, rows);
  }

  mutable std::unordered_map<Column, Domain> domains_;
  // Counting a file's distinct values costs a read, so it waits until a key or a condition needs it.
  mutable std::unordered_map<Column, std::pair<std::shared_ptr<const DataSource>, size_t>> uncounted_;
  // For each scan with a filter: its rows that are left, and which rows of its sample are.
  struct Remainder {
    double rows;
    std::vector<bool> passed;
  };
  std::unordered_map<const Operator*, Remainder> remainders_;
};

}  // namespace tenon::engine

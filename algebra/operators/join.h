#pragma once

#include "algebra/operators/join_methods.h"
#include "algebra/operators/operator.h"

namespace tenon::engine {

// What a join means. Two rows are partners if all keys are equal and all of `residual` is true. The binder
// puts the whole condition in `residual`.
struct LogicalJoin {
  JoinKind join_kind = JoinKind::inner;
  std::vector<JoinKey> keys;
  ExpressionList residual;
  Column mark = nullptr;
  // Makes a left join an as-of join. It is an inequality of the residual, on a type of at most 64 bits. Of a
  // row's partners only one counts: that which comes closest to equality in it.
  ExpressionPtr nearest;

  // Only before decorrelation. The right input of a dependent join uses columns of the left. With a
  // `mark_test`, as for IN and ANY, the mark is the three-valued OR of that test over all partners.
  bool dependent = false;
  ExpressionPtr mark_test;

  void members(auto& visit) {
    visit("kind", join_kind);
    visit("keys", keys);
    visit("residual", residual);
    if (join_kind == JoinKind::mark) visit.defines("mark", mark);
    visit("mark_test", mark_test);
    visit("nearest", nearest);
    visit("dependent", dependent);
  }
};

// A logical join, and how the optimiser chose to run it.
struct Join : OperatorOf<Join, OperatorKind::join>, LogicalJoin {
  static constexpr std::string_view label = "join";

  JoinMethod method;
  std::string reason;
  Side build_side = Side::right;  // The hashed, or private, input.
  bool build_keys_unique = false;
  double rows_per_build_key = 1;          // An estimate.
  std::optional<MultiwayJoin> multiway;   // Set on every join of a chain; never `automatic`.
  std::optional<Side> intermediate_side;  // The input that is the join before it in that chain.

  Operator& side(Side which) const { return input(which == Side::left ? 0 : 1); }

  template <class Method>
  bool runs_as() const {
    return std::holds_alternative<Method>(method);
  }
  // As EXPLAIN names it.
  JoinAlgorithm algorithm() const;

  void members(auto& visit) {
    LogicalJoin::members(visit);
    visit("method", method);
    visit("reason", reason);
    visit("build_side", build_side);
    visit("build_keys_unique", build_keys_unique);
    visit("rows_per_build_key", rows_per_build_key);
    visit("multiway", multiway);
    visit("intermediate_side", intermediate_side);
  }
  size_t offered_inputs() const override;
  void describe(Facts& facts) const override;
  Nullable find_nullable(Column column, NullSearch& search) const override;
  UniqueKeys find_keys(KeySearch& search) const override;
  void find_dependencies(std::vector<Dependency>& found) const override;
  bool has_exactly_one_row() const override;
  bool ascends_in(Column column) const override;
  ColumnSet stored_text() const override;
};

std::string_view name_of(JoinKind kind);
// Whether the join offers the columns of its right input.
bool offers_right_columns(JoinKind kind);
// Whether it can fill the columns of `side` with NULLs.
bool pads_with_nulls(JoinKind kind, Side side);
// What an outer join becomes if the rows in which it pads `side` are not wanted. Any other stays as it is.
JoinKind without_padding(JoinKind kind, Side side);

// The predicate as a key, if it equates an expression over `left` with one that uses only other columns.
std::optional<JoinKey> as_join_key(const Expression& predicate, const ColumnSet& left);
// The join's keys, and those that its residual holds.
std::vector<JoinKey> equalities_of(const Join& join);
// Whether no row of the other input can have two partners in `side`.
bool has_unique_partners(const Join& join, Side side);

}  // namespace tenon::engine

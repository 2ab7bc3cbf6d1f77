#pragma once

#include <optional>

#include "algebra/plan/operator.h"

// Recognises the shapes of expressions that passes act on.
namespace tenon::engine {

inline bool is_constant(const Expression& expression) {
  return expression.kind == ExpressionKind::constant;
}
bool is_constant(const Expression& expression, bool value);
bool is_null_constant(const Expression& expression);
// Null for anything but a bare column.
Column as_column(const Expression& expression);

// Whether evaluating it on more rows, or at another time, goes unnoticed.
bool is_harmless(const Expression& expression);
bool is_harmless(const ExpressionList& expressions);
// The number of nodes and list items.
size_t expression_size(const Expression& expression);

ExpressionList conjuncts_of(const ExpressionPtr& expression);
bool contains_expression(const ExpressionList& list, const Expression& expression);
// The comparison that gives the same result with its operands exchanged.
Comparison mirrored(Comparison comparison);

// For a cast between integers or numerics that loses nothing: what it multiplies the stored integer by.
std::optional<Int128> widening_factor(const Expression& expression);
// The column below any such casts, if that is all there is.
Column as_widened_column(const Expression& expression);

// `=` or IS NOT DISTINCT FROM.
bool is_equality(const Expression& expression);
// The predicate as a key, if it equates an expression over `left` with one that uses only other columns.
std::optional<JoinKey> as_join_key(const Expression& predicate, const ColumnSet& left);
// The join's keys, and those that its residual holds.
std::vector<JoinKey> equalities_of(const Join& join);

// Whether the join offers the columns of its right input.
bool offers_right_columns(JoinKind kind);
// Whether it can fill the columns of `side` with NULLs.
bool pads_with_nulls(JoinKind kind, Side side);

}  // namespace tenon::engine

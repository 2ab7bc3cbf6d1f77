#pragma once

#include <optional>

#include "algebra/expressions/expression.h"

// Recognises the shapes of expressions that passes act on.
namespace tenon::engine {

inline bool is_constant(const Expression& expression) {
  return expression.kind == ExpressionKind::constant;
}
bool is_constant(const Expression& expression, bool value);
bool is_null_constant(const Expression& expression);
// A constant other than NULL.
inline bool is_known(const Expression& expression) {
  return is_constant(expression) && !expression.constant.is_null();
}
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

// A comparison with a constant other than NULL, turned so that the constant comes second.
struct ComparisonWithConstant {
  const Expression& operand;
  Comparison comparison;
  const Value& constant;
};
std::optional<ComparisonWithConstant> with_constant(const Expression& predicate);

// Not so for 0 and -0, nor for a month and 30 days.
inline bool is_same_if_equal(Type type) {
  return !type.is_float() && type.id != TypeId::interval;
}

// `=` or IS NOT DISTINCT FROM.
bool is_equality(const Expression& expression);
// IS DISTINCT FROM and its opposite, which never give NULL.
constexpr bool compares_nulls(Comparison comparison) {
  return comparison == Comparison::not_distinct || comparison == Comparison::distinct;
}

// Whether the predicate cannot be true on a row in which all of `columns` are NULL.
bool rejects_nulls(const Expression& predicate, const ColumnSet& columns);
bool any_rejects_nulls(const ExpressionList& predicates, const ColumnSet& columns);
// Whether the expression is NULL on such a row.
bool propagates_nulls(const Expression& expression, const ColumnSet& columns);

}  // namespace tenon::engine

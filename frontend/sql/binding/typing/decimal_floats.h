#pragma once

#include <string_view>
#include <unordered_set>

#include "algebra/expressions/expression.h"

namespace tenon::engine {

// Averages and quotients of exact numbers are floats here, and numerics in PostgreSQL. Such a "decimal float"
// is compared, rounded and cast by its exact value. This tells them from true floats within a statement.
//
// One is a quotient of numerics, a noted column, a call of inexact(), or arithmetic and choices over those.
// Typing wraps an exact operand in inexact(), and a decimal float whose exact value it needs in exact().
// compute_exact_values() replaces both once the plan is whole, since grouping must first see what was
// written.
class DecimalFloats {
 public:
  void note(Column column) { columns_.insert(column); }
  // For the result of an aggregate or a window function.
  void note_result(Column column, std::string_view function, const ExpressionList& arguments);

  bool contains(Column column) const { return columns_.contains(column); }
  bool contains(const Expression& value) const;
  // Whether PostgreSQL would have an integer or a numeric, or a literal that could become one.
  bool is_exact_in_postgres(const Expression& value) const;
  // Whether all are, and one at least is a decimal float.
  bool unite_as_decimal(const ExpressionList& values) const;

 private:
  std::unordered_set<Column> columns_;
};

inline bool is_exact_number(Type type) {
  return type.is_number() && !type.is_float();
}

bool is_call_of(const Expression& expression, std::string_view name);
// The function that does the same on exact values. Empty if this one gives a true float.
std::string_view exact_counterpart(std::string_view function, size_t arguments);
// Whether PostgreSQL's aggregate gives a numeric for exact numbers, where tenon's takes floats.
bool is_measure_of_spread(std::string_view aggregate);
// What a comparison of exact values was made of. Nothing for any other expression.
ExpressionList exactly_compared(const Expression& expression);

}  // namespace tenon::engine

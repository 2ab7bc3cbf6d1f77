#pragma once

#include <unordered_set>

#include "algebra/expressions/expression.h"
#include "frontend/sql/tree/ast.h"

namespace tenon::engine {

// Averages and quotients of exact numbers are floats here, and numerics in PostgreSQL, whose halves round
// away from zero and not to even. This follows such values through a statement, so that they can round alike.
class DecimalFloats {
 public:
  // To be called for every expression, after its operands.
  void note(const ast::Expression& written, const Expression& bound);
  void note(Column column) { columns_.insert(column); }

  bool contains(const ast::Expression& written, const Expression& bound) const {
    return bound.type.is_float() && !true_floats_.contains(&written);
  }
  bool contains(Column column) const { return columns_.contains(column); }

 private:
  std::unordered_set<const ast::Expression*> true_floats_;
  std::unordered_set<Column> columns_;
};

}  // namespace tenon::engine

#pragma once

#include <functional>

#include "algebra/expressions/expression.h"

namespace tenon::engine {

// Computes one value at planning time, for constant folding and for estimates on samples. Both throw what
// the expression would throw in a query.
Cell evaluate(const Expression& expression, const std::function<Cell(Column)>& column_value, Arena& arena);
Value evaluate_constant(const Expression& expression);

}  // namespace tenon::engine

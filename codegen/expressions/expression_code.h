#pragma once

#include "algebra/expressions/expression.h"
#include "codegen/expressions/row.h"

namespace tenon::engine {

SqlValue evaluate(const Expression& expression, Row& row);
std::vector<SqlValue> evaluate(const ExpressionList& expressions, Row& row);

// Whether it is true. A NULL is then as good as false, and so guards what follows it in an AND.
IrValue holds(const Expression& condition, Row& row);
// Leaves for `otherwise` unless all predicates are true. One that may fail or is costly is reached only if
// those before it hold.
void require_all(const ExpressionList& predicates, Row& row, const Label& otherwise);

}  // namespace tenon::engine

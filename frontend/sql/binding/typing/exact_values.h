#pragma once

#include "algebra/plan/plan.h"
#include "frontend/sql/binding/typing/typing.h"

// Computes the exact values that Typing has asked of decimal floats; see DecimalFloats.
namespace tenon::engine {

// A decimal float that comes from another operator gets a second column there, for its exact value.
void compute_exact_values(Plan& plan, const Typing& typing);
// For an expression without columns.
ExpressionPtr compute_exact_values(const ExpressionPtr& expression, const Typing& typing);

}  // namespace tenon::engine

#pragma once

#include <optional>

#include "algebra/plan/plan.h"

namespace tenon::engine {

// A bound on the absolute value of a number that is computed from the rows of `input`. There is one only if
// types and statistics prove that computing it cannot fail.
std::optional<double> magnitude_of(const Expression& expression, const Operator& input);

}  // namespace tenon::engine

#pragma once

#include <string>

#include "algebra/plan/plan.h"

namespace tenon::engine {

// The first way in which an optimised plan breaks what code generation relies on, or an empty text.
std::string find_flaw(const Plan& plan);

}  // namespace tenon::engine

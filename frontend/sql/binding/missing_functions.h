#pragma once

#include <cstddef>
#include <string_view>

#include "frontend/sql/tree/ast.h"
#include "runtime/base/error.h"

namespace tenon::engine {

// Refuses by name a function that people know from another engine, and that tenon lacks.
void refuse_if_missing(std::string_view function, size_t offset);

// An error in the call's arguments, with a hint if it comes from a unit without quotes, as in datediff(day,
// a, b).
Error with_hint_for_bare_unit(const Error& error, const ast::Expression& call);

}  // namespace tenon::engine

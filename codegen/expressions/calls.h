#pragma once

#include <span>

#include "codegen/expressions/sql_value.h"
#include "runtime/functions/scalar_function.h"

namespace tenon::engine {

// Applies a function, inline if it is an intrinsic on types that allow that. Inline code leaves every hard
// case, and every error, to the function's own call().
// With `remembered`, only that argument varies, and results are looked up by it.
SqlValue apply_function(Frame& frame, const ScalarFunctionPtr& function, std::span<const SqlValue> arguments,
                        std::optional<size_t> remembered = {});

// Stores the values as an array of Cells, which is valid until the next call.
IrValue as_cells(Frame& frame, std::span<const SqlValue> values);

}  // namespace tenon::engine

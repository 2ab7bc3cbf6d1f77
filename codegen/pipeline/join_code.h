#pragma once

#include <string_view>
#include <vector>

#include "codegen/pipeline/step_code.h"
#include "runtime/join/join_function.h"

namespace tenon::engine {

// Generates a function that calls `phases` in turn, and hands each its part of `steps`, which are finished.
JoinFunction write_join_function(Program& program, std::string_view name, JoinPhases phases,
                                 std::vector<StepEntryPtr> steps);

}  // namespace tenon::engine

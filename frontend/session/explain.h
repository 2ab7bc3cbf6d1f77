#pragma once

#include "codegen/compiled_query.h"
#include "frontend/api/tenon.h"
#include "frontend/sql/tree/statement.h"

namespace tenon::engine {

struct Measurements {
  Timings timings;
  size_t peak_bytes = 0;
  uint64_t spilled_bytes = 0;
};

// `measured` is present if the query has run. The JSON formats are one line.
std::string explain_plan(const Plan& plan, const CompiledQuery& compiled, ast::ExplainFormat format,
                         const std::optional<Measurements>& measured);

}  // namespace tenon::engine

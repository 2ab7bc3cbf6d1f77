#pragma once

#include "codegen/compiled_query.h"
#include "frontend/api/tenon.h"
#include "frontend/sql/tree/statement.h"

namespace tenon::engine {

struct Measurements {
  Timings timings;
  size_t peak_bytes = 0;
  uint64_t spilled_bytes = 0;
  double work_ms = 0, span_ms = 0;
};

struct Explained {
  std::string_view sql;
  const Plan& plan;
  const CompiledQuery& compiled;
  const QueryContext& query;
  std::optional<Measurements> measured;  // If it has run. The query then has a timeline.
};

// The JSON formats are one line.
std::string explain_plan(const Explained& explained, ast::ExplainFormat format);

}  // namespace tenon::engine

#pragma once

#include "frontend/session/cluster/staged_query.h"

namespace tenon::engine {

// Adds the stages to what EXPLAIN says of the last one, as text or JSON. The other formats stay as they are.
std::string explain_stages(const StagedQuery& staged, std::string explained, const ast::Explain& explain);

}  // namespace tenon::engine

#pragma once

#include "algebra/plan/plan.h"
#include "frontend/session/cluster/messages.h"

namespace tenon::engine {

// Lets the scans of the stage `name` read these pieces; see make_piece_source.
void supply_pieces(Plan& plan, const std::string& name, std::span<const std::string_view> pieces,
                   const std::shared_ptr<const void>& owner = nullptr);

// Chooses algorithms for a stage's plan, whose scans have their rows, and runs it.
std::vector<std::string> run_into_pieces(Plan& plan, QueryContext& query, const Routing& routing,
                                         TaskReport& report);

}  // namespace tenon::engine

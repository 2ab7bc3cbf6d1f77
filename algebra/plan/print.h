#pragma once

#include <string>

#include "algebra/plan/operator.h"

namespace tenon::engine {

// "scan", "join": as EXPLAIN and the names in generated code have it.
std::string_view operator_name(const Operator& node);
std::string_view name_of(JoinKind kind);

// Much as SQL would spell it. A long one is cut short.
std::string to_text(const Expression& expression);

// What the plan says about an operator, by the names of EXPLAIN's JSON form.
std::vector<std::pair<std::string, std::string>> planned_facts(const Operator& node);

}  // namespace tenon::engine

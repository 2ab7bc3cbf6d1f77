#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "algebra/plan/plan.h"

// A plan as JSON, for another process that runs the same version of tenon. It is no format to keep.
//
// Operators are nested as they are in the plan, each with its members(). What they may share stands in
// tables, and is named by position: columns, expressions, functions, sources and shared plans.
namespace tenon::engine {

class QueryContext;

std::string write_plan(const Plan& plan);

// Gives null if there is no table of that name.
using TableFinder = std::function<std::shared_ptr<const DataSource>(const std::string& name)>;

// Finds the plan's tables, and opens its files again, which runs phases. A plan relies on what its sources
// promised of their columns, so it is refused if one now promises anything else.
Plan read_plan(std::string_view json, const TableFinder& find_table, QueryContext& query);

}  // namespace tenon::engine

#pragma once

#include "algebra/operators/aggregate.h"
#include "algebra/operators/filter_and_map.h"
#include "algebra/operators/join.h"
#include "algebra/operators/ordering.h"
#include "algebra/operators/sources.h"
#include "algebra/operators/subplans.h"

namespace tenon::engine {

// A value: running it does not change it, a copy shares only what is immutable, and plan_json.h writes and
// reads it.
struct Plan {
  explicit Plan(std::shared_ptr<ColumnPool> columns = nullptr) : pool(std::move(columns)) {}
  Plan(const Plan& other);
  Plan(Plan&&) = default;
  Plan& operator=(const Plan& other) { return *this = Plan(other); }
  Plan& operator=(Plan&&) = default;

  std::shared_ptr<ColumnPool> pool;
  OperatorPtr root;
  ColumnList output;  // A column may appear more than once.
  std::vector<std::string> output_names;
};

}  // namespace tenon::engine

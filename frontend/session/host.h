#pragma once

#include "frontend/session/execution.h"
#include "frontend/sql/binding/binder.h"

namespace tenon::engine {

// The tables and functions that the calling program gives one statement.
class StatementHost final : public Host {
 public:
  StatementHost(Execution& execution, QueryContext& query, const FunctionEnvironment& environment);

  TablePtr find_table(const std::string& name) override;
  ScalarFunctionPtr find_function(const std::string& name) override;
  bool has_bound_functions() const { return !bound_.empty(); }

 private:
  Execution& execution_;
  QueryContext& query_;
  const FunctionEnvironment& environment_;
  // A name means the same throughout the statement.
  std::map<std::string, TablePtr> tables_;
  std::map<std::string, ScalarFunctionPtr> bound_;
};

}  // namespace tenon::engine

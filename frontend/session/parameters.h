#pragma once

#include "frontend/api/tenon.h"
#include "runtime/functions/registry.h"
#include "runtime/types/time_zone.h"

namespace tenon::engine {

class NestedBuilder;

// Makes values of what the calling program gives.
class ParameterReader {
 public:
  explicit ParameterReader(FunctionEnvironment environment)
      : environment_(std::move(environment)), zone_(TimeZone::named(environment_.time_zone)) {}

  // A string or NULL is of unknown type, inside a nested value too.
  Value read(const Parameter& parameter);
  // These two convert as INSERT does.
  Value read_as(const Parameter& parameter, Type type);
  Value convert(const Value& value, Type type);

  const TimeZone& zone() const { return zone_; }

 private:
  Type type_of(const Parameter& parameter, unsigned depth);
  Type common_type_of(const std::vector<Parameter>& parameters, unsigned depth);
  void add_children(const NestedValue& nested, Type type, NestedBuilder& builder);

  FunctionEnvironment environment_;
  TimeZone zone_;
  MemoryBudget scratch_memory_;
  Arena scratch_{scratch_memory_};
  std::vector<std::pair<Type, ScalarFunctionPtr>> casts_;  // With the type that each takes.
};

}  // namespace tenon::engine

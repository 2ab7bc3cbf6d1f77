#pragma once

#include <string>
#include <variant>
#include <vector>

#include "runtime/functions/registry.h"

// What the registry was asked when it made a function. A written plan holds this in the function's place.
namespace tenon::engine {

struct CallOrigin {
  static constexpr std::string_view label = "call";
  std::string name;
  std::vector<Argument> arguments;
  FunctionEnvironment environment;
};

struct CastOrigin {
  static constexpr std::string_view label = "cast";
  Type from, to;
  CastContext context = CastContext::implicit;
  FunctionEnvironment environment;
};

struct ScalarOrigin {
  std::variant<CallOrigin, CastOrigin> request;
};

struct AggregateCallOrigin {
  static constexpr std::string_view label = "call";
  std::string name;
  std::vector<Argument> arguments;
  SortOrder within_group;
};

struct CollectingOrigin {
  static constexpr std::string_view label = "collecting";
  AggregateFunctionPtr function;
  Duplicates duplicates = Duplicates::keep;
  std::vector<AggregateOrderKey> order;
};

struct StageOrigin {
  static constexpr std::string_view label = "stage";
  AggregateFunctionPtr function;
  bool takes_states = false;
};

struct AggregateOrigin {
  std::variant<AggregateCallOrigin, CollectingOrigin, StageOrigin> request;
};

// Each asks the registry again.
ScalarFunctionPtr resolve_again(const ScalarOrigin& origin);
AggregateFunctionPtr resolve_again(const AggregateOrigin& origin);

// The same function, but with NULL in place of a data error.
ScalarFunctionPtr attempting(const ScalarFunction& function);

}  // namespace tenon::engine

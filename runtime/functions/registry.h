#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "runtime/functions/aggregate_function.h"
#include "runtime/functions/scalar_function.h"
#include "runtime/types/sort_order.h"
#include "runtime/types/value.h"

namespace tenon::engine {

// What a statement's functions depend on besides their arguments.
struct FunctionEnvironment {
  std::string time_zone = "UTC";
  int64_t statement_time = 0;  // A timestamptz.
  bool allows_getenv = false;
};

struct Argument {
  Type type;                      // Unknown for a quoted literal or NULL.
  std::optional<Value> constant;  // Lets a function prepare a pattern, or choose its result's scale.
};

// These choose among overloads by PostgreSQL's rules, and otherwise throw an Error with a hint and
// without a position. Operators go by their symbols; LIKE and ILIKE are "like" and "ilike", with an
// optional third argument for ESCAPE; EXTRACT is "extract"(field text, value).
ScalarFunctionPtr resolve_function(std::string_view name, std::span<const Argument> arguments,
                                   const FunctionEnvironment& environment);
// An ordered-set aggregate gets its WITHIN GROUP expression as the first argument, then its direct ones.
AggregateFunctionPtr resolve_aggregate(std::string_view name, std::span<const Argument> arguments,
                                       SortOrder within_group = {});
bool is_scalar_function(std::string_view name);
bool is_aggregate(std::string_view name);
bool is_ordered_set_aggregate(std::string_view name);

struct AggregateOrderKey {
  Type type;
  SortOrder order;
};
enum class Duplicates : uint8_t { keep, drop };
// `function` with DISTINCT or ORDER BY: it collects a group's rows and sorts them at the end. The order
// keys are further arguments, after the function's own.
AggregateFunctionPtr collecting_aggregate(AggregateFunctionPtr function, Duplicates duplicates,
                                          std::vector<AggregateOrderKey> order);

// From the least to the most that is allowed. `attempt` is TRY_CAST.
enum class CastContext : uint8_t { implicit, assignment, explicit_cast, attempt };
bool can_cast(Type from, Type to, CastContext context);
ScalarFunctionPtr resolve_cast(Type from, Type to, CastContext context,
                               const FunctionEnvironment& environment);

// The type in which both are compared, or united by CASE and UNION. Two unknowns give unknown.
std::optional<Type> common_type(Type a, Type b);

// One entry of the registry, for tenon_functions() and the manual.
struct FunctionDescription {
  std::string section;
  std::string names;
  std::string signatures;
  std::string description;
};
std::vector<FunctionDescription> describe_functions();

}  // namespace tenon::engine

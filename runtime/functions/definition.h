#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <tuple>
#include <vector>

#include "runtime/base/error.h"
#include "runtime/functions/registry.h"
#include "runtime/memory/arena.h"
#include "runtime/types/numeric.h"
#include "runtime/types/time_zone.h"

// How functions enter the registry. Most take one line:
//   list.add("length", "Characters in the text.", {overload({text}, integer, +[](Text s) { ... })});
namespace tenon::engine {

// One use of a function in a statement.
struct CallSite {
  std::span<const Argument> arguments;
  std::vector<Type> types;  // What the arguments will be cast to.
  const FunctionEnvironment& environment;
  SortOrder within_group;

  // Null unless the argument is a constant other than NULL.
  const Value* constant(size_t index) const {
    const std::optional<Value>& value = arguments[index].constant;
    return value && !value->is_null() ? &*value : nullptr;
  }
};

// Stands for any type among an overload's parameters.
inline constexpr TypeId any_type = TypeId::unknown;

template <class Function>
struct OverloadOf {
  std::vector<TypeId> parameters;
  TypeId result;
  // Sets the result's type, and the arguments' where they differ from CallSite::types.
  std::function<std::shared_ptr<Function>(const CallSite&)> make;
  bool variadic = false;  // The last parameter may repeat.
};
using Overload = OverloadOf<ScalarFunction>;
using AggregateOverload = OverloadOf<AggregateFunction>;

template <class Function>
struct DefinitionList {
  struct Definition {
    std::vector<std::string> names;
    std::string_view section;
    std::string_view description;
    std::vector<OverloadOf<Function>> overloads;
  };

  // `names` has spaces between synonyms.
  void add(std::string_view names, std::string_view description, std::vector<OverloadOf<Function>> overloads);

  // Of the manual's page, for what is added next. Empty for what only the binder calls.
  std::string_view section;
  std::vector<Definition> definitions;
};
using FunctionList = DefinitionList<ScalarFunction>;
using AggregateList = DefinitionList<AggregateFunction>;

// Sets ScalarFunction::is_costly for those functions of the current section whose first name starts so.
void mark_costly(FunctionList& list, std::initializer_list<std::string_view> beginnings);

void add_arithmetic(FunctionList& list);
void add_mathematics(FunctionList& list);
void add_text_functions(FunctionList& list);
void add_text_forms(FunctionList& list);
void add_pattern_functions(FunctionList& list);
void add_datetime_arithmetic(FunctionList& list);
void add_time_parts(FunctionList& list);
void add_datetime_functions(FunctionList& list);
void add_time_formatting(FunctionList& list);
void add_number_formatting(FunctionList& list);
void add_special_functions(FunctionList& list);
void add_degree_functions(FunctionList& list);
void add_unicode_functions(FunctionList& list);
void add_path_functions(FunctionList& list);
void add_similarities(FunctionList& list);
void add_encodings(FunctionList& list);
void add_digests(FunctionList& list);
void add_time_buckets(FunctionList& list);
void add_time_counts(FunctionList& list);
void add_printing(FunctionList& list);
void add_system_functions(FunctionList& list);
void add_nested_functions(FunctionList& list);
void add_list_aggregates(AggregateList& list);
void add_row_counts(FunctionList& list);
void add_exact_decimals(FunctionList& list);
void add_json_functions(FunctionList& list);
void add_uuid_functions(FunctionList& list);
void add_json_aggregates(AggregateList& list);
void add_exact_sum(AggregateList& list);
void add_basic_aggregates(AggregateList& list);
void add_choosing_aggregates(AggregateList& list);
void add_statistical_aggregates(AggregateList& list);
void add_shape_aggregates(AggregateList& list);
void add_holistic_aggregates(AggregateList& list);

using FunctionBody = std::function<Cell(const Cell* arguments, Arena& arena)>;
enum class Failure : uint8_t { possible, never };
std::shared_ptr<ScalarFunction> make_function(Type result, FunctionBody body,
                                              Failure failure = Failure::possible);

// A cast from or to json, whose other type is not text.
FunctionBody json_cast(Type from, Type to, const TimeZone& zone);

// Only data errors count.
FunctionBody with_null_for_errors(FunctionBody body);

// For two nested types, in nested/nested_casts.cpp.
std::optional<CastContext> nested_cast_context(Type from, Type to);
FunctionBody nested_cast(Type from, Type to, CastContext context, const FunctionEnvironment& environment);
std::optional<Type> common_nested_type(Type a, Type b);

[[noreturn]] void throw_out_of_range(Type type);
[[noreturn]] void throw_float_overflow();
[[noreturn]] void throw_division_by_zero();
// `value` as a Cell of an integer or numeric type, which must hold it.
Cell checked_number(Type type, Int128 value);

using Text = std::string_view;

// Hands a C++ function the arguments that its parameters ask for. The session's time zone is no argument.
class ArgumentReader {
 public:
  ArgumentReader(const Cell* cells, const TimeZone& zone) : next_(cells), zone_(zone) {}

  template <class T>
  T take() {
    if constexpr (std::is_same_v<T, const TimeZone&>) {
      return zone_;
    } else if constexpr (std::is_same_v<T, Text>) {
      return next_++->string().view();
    } else {
      return next_++->as<T>();
    }
  }

 private:
  const Cell* next_;
  const TimeZone& zone_;
};

template <class T>
Cell result_cell(const T& value, Arena& arena) {
  if constexpr (std::is_same_v<T, std::string>) {
    return Cell::of(arena.keep(std::string_view(value)));
  } else if constexpr (std::is_same_v<T, Text>) {
    return Cell::of(String(value));
  } else {
    return Cell::of(value);
  }
}

// A strict function whose C++ parameters and result store the given types. A Text result must lie in an
// argument.
template <class Result, class... Parameters>
Overload overload(std::vector<TypeId> parameters, TypeId result, Result (*body)(Parameters...),
                  Failure failure = Failure::possible) {
  return {std::move(parameters), result, [=](const CallSite& site) {
            const bool needs_zone = (std::is_same_v<Parameters, const TimeZone&> || ...);
            const TimeZone zone = needs_zone ? TimeZone::named(site.environment.time_zone) : TimeZone();
            const auto call = [body, zone](const Cell* cells, Arena& arena) {
              [[maybe_unused]] ArgumentReader reader(cells, zone);
              return result_cell(std::apply(body, std::tuple<Parameters...>{reader.take<Parameters>()...}),
                                 arena);
            };
            return make_function(result, call, failure);
          }};
}

}  // namespace tenon::engine

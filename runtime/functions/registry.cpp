#include "runtime/functions/registry.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "runtime/base/spelling.h"
#include "runtime/functions/definition.h"
#include "runtime/functions/origin.h"
#include "runtime/text/literal_types.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

class PlainFunction final : public ScalarFunction {
 public:
  explicit PlainFunction(FunctionBody body) : body_(std::move(body)) {}
  Cell call(const Cell* arguments, Arena& arena) const override { return body_(arguments, arena); }

 private:
  FunctionBody body_;
};

const FunctionList& scalar_functions() {
  static const FunctionList functions = [] {
    FunctionList list;
    for (const auto add :
         {add_arithmetic,        add_datetime_arithmetic, add_mathematics,        add_special_functions,
          add_degree_functions,  add_text_functions,      add_text_forms,         add_unicode_functions,
          add_path_functions,    add_similarities,        add_encodings,          add_digests,
          add_pattern_functions, add_time_parts,          add_datetime_functions, add_time_buckets,
          add_time_counts,       add_time_formatting,     add_number_formatting,  add_printing,
          add_json_functions,    add_uuid_functions,      add_system_functions,   add_nested_functions,
          add_row_counts,        add_exact_decimals}) {
      add(list);
    }
    return list;
  }();
  return functions;
}

const AggregateList& aggregate_functions() {
  static const AggregateList functions = [] {
    AggregateList list;
    for (const auto add :
         {add_basic_aggregates, add_choosing_aggregates, add_statistical_aggregates, add_shape_aggregates,
          add_holistic_aggregates, add_list_aggregates, add_json_aggregates, add_exact_sum})
      add(list);
    return list;
  }();
  return functions;
}

bool is_preferred(TypeId type) {
  return type == TypeId::double_precision || type == TypeId::timestamptz || type == TypeId::text;
}

// PostgreSQL's order of merit: most exact matches, then most conversions to a preferred type. The least wins.
struct Distance {
  int conversions = 0;
  int unlike_neighbor = 0;  // Quoted literals that do not take the type of another argument.
  int not_preferred = 0;
  int literals_not_text = 0;
  auto operator<=>(const Distance&) const = default;
};

template <class Function>
TypeId parameter_at(const OverloadOf<Function>& overload, size_t index) {
  return overload.parameters[std::min(index, overload.parameters.size() - 1)];
}

template <class Function>
std::optional<Distance> distance(const OverloadOf<Function>& overload, std::span<const Argument> arguments) {
  const size_t count = overload.parameters.size();
  if (overload.variadic ? arguments.size() < count : arguments.size() != count) return {};
  Distance result;
  for (size_t i = 0; i < arguments.size(); ++i) {
    const TypeId wanted = parameter_at(overload, i);
    const Type given = arguments[i].type;
    if (given.id == wanted && wanted != any_type) continue;
    if (given.id == TypeId::unknown) {
      const auto is_wanted = [&](const Argument& other) { return other.type.id == wanted; };
      result.unlike_neighbor += wanted != any_type && std::ranges::any_of(arguments, is_wanted) ? 0 : 1;
      result.literals_not_text += wanted == TypeId::text ? 0 : 1;
    } else if (wanted == any_type || can_cast(given, wanted, CastContext::implicit) ||
               (wanted == TypeId::json && given.id == TypeId::text)) {
      ++result.conversions;
    } else {
      return {};
    }
    result.not_preferred += is_preferred(wanted) ? 0 : 1;
  }
  return result;
}

Type type_for(TypeId parameter, const Argument& argument) {
  const Type given = argument.type;
  if (parameter == any_type) return settled_type(given);
  if (given.id != parameter && Type(parameter).is_nested()) {
    if (parameter == TypeId::structure) return Type::structure({});
    return parameter == TypeId::list ? Type::list(TypeId::text) : Type::map(TypeId::text, TypeId::text);
  }
  if (parameter != TypeId::numeric) return given.id == parameter ? settled_type(given) : parameter;
  if (given.id != TypeId::unknown) return as_numeric(given);
  if (!argument.constant || argument.constant->is_null()) return Type::numeric(1, 0);
  return numeric_type_of(argument.constant->cell().string().view()).value_or(Type::numeric(1, 0));
}

bool is_operator(std::string_view name) {
  return (!name.empty() && name.find_first_not_of("+-*/<>=~!@#%^&|`?") == std::string_view::npos) ||
         name == "like" || name == "ilike";
}

template <class Function>
std::string signature(std::string_view name, const OverloadOf<Function>& overload) {
  std::vector<std::string> names;
  for (const TypeId type : overload.parameters) {
    names.push_back(type == any_type ? "any" : type == TypeId::numeric ? "numeric" : Type(type).name());
  }
  if (is_operator(name) && names.size() == 2) return fmt::format("{} {} {}", names[0], name, names[1]);
  return fmt::format("{}({}{})", name, fmt::join(names, ", "), overload.variadic ? ", ..." : "");
}

[[noreturn]] void throw_undefined(std::string_view name, std::span<const Argument> arguments,
                                  const std::vector<std::string>& signatures) {
  std::vector<std::string> types;
  for (const Argument& argument : arguments) types.push_back(argument.type.name());
  if (is_operator(name) && (types.size() == 1 || types.size() == 2)) {
    const std::string use = types.size() == 1 ? fmt::format("{} {}", name, types[0])
                                              : fmt::format("{} {} {}", types[0], name, types[1]);
    const bool adds_text = name == "+" && std::ranges::count(types, "text") > 0;
    throw Error(sqlstate::undefined_function, "operator does not exist: " + use)
        .with_hint(adds_text ? "|| joins texts. To add numbers, cast the text, as in x::integer."
                             : "Cast one side, as in x::text or x::integer.");
  }
  const Error error(sqlstate::undefined_function,
                    fmt::format("function {}({}) does not exist", name, fmt::join(types, ", ")));
  if (!signatures.empty()) throw error.with_hint(fmt::format("There is {}.", fmt::join(signatures, ", ")));
  std::vector<std::string> names;
  const auto add_names = [&](const auto& list) {
    for (const auto& entry : list.definitions) {
      if (!entry.section.empty()) names.insert(names.end(), entry.names.begin(), entry.names.end());
    }
  };
  add_names(scalar_functions());
  add_names(aggregate_functions());
  throw error.with_hint(did_you_mean(name, names));
}

template <class Function>
std::span<const OverloadOf<Function>* const> overloads_of(const DefinitionList<Function>& list,
                                                          std::string_view name) {
  static const auto index = [&] {
    std::map<std::string_view, std::vector<const OverloadOf<Function>*>> by_name;
    for (const auto& definition : list.definitions) {
      for (const std::string& synonym : definition.names) {
        for (const auto& overload : definition.overloads) by_name[synonym].push_back(&overload);
      }
    }
    return by_name;
  }();
  const auto found = index.find(name);
  if (found == index.end()) return {};
  return found->second;
}

// The first overload wins a tie, so narrower types are listed first.
template <class Function>
std::shared_ptr<Function> resolve(const DefinitionList<Function>& list, std::string_view name,
                                  CallSite site) {
  const OverloadOf<Function>* best = nullptr;
  Distance least;
  for (const auto* overload : overloads_of(list, name)) {
    const std::optional<Distance> candidate = distance(*overload, site.arguments);
    if (!candidate || (best != nullptr && *candidate >= least)) continue;
    best = overload;
    least = *candidate;
  }
  if (best == nullptr) {
    std::vector<std::string> signatures;
    for (const auto* overload : overloads_of(list, name)) signatures.push_back(signature(name, *overload));
    throw_undefined(name, site.arguments, signatures);
  }
  for (size_t i = 0; i < site.arguments.size(); ++i) {
    site.types.push_back(type_for(parameter_at(*best, i), site.arguments[i]));
  }
  std::shared_ptr<Function> function = best->make(site);
  function->name = name;
  if (function->argument_types.empty()) function->argument_types = site.types;
  return function;
}

constexpr std::string_view attempt_prefix = "try ";

std::shared_ptr<ScalarFunction> make_attempt(const ScalarFunctionPtr& original) {
  auto function = make_function(
      original->result_type,
      with_null_for_errors([original](const Cell* a, Arena& arena) { return original->call(a, arena); }),
      Failure::never);
  function->name = std::string(attempt_prefix) + original->name;
  function->argument_types = original->argument_types;
  function->strict = original->strict;
  function->is_costly = original->is_costly;
  function->may_return_null = true;
  return function;
}

template <class Function>
void describe(const DefinitionList<Function>& list, std::vector<FunctionDescription>& descriptions) {
  for (const auto& definition : list.definitions) {
    if (definition.section.empty()) continue;
    std::vector<std::string> signatures;
    for (const auto& overload : definition.overloads)
      signatures.push_back(signature(definition.names[0], overload));
    descriptions.push_back(
        {std::string(definition.section), fmt::format("{}", fmt::join(definition.names, " ")),
         fmt::format("{}", fmt::join(signatures, "; ")), std::string(definition.description)});
  }
}

}  // namespace

template <class Function>
void DefinitionList<Function>::add(std::string_view names, std::string_view description,
                                   std::vector<OverloadOf<Function>> overloads) {
  Definition definition{{}, section, description, std::move(overloads)};
  for (size_t start = 0; start < names.size();) {
    const size_t end = std::min(names.find(' ', start), names.size());
    definition.names.emplace_back(names.substr(start, end - start));
    start = end + 1;
  }
  definitions.push_back(std::move(definition));
}
template struct DefinitionList<ScalarFunction>;
template struct DefinitionList<AggregateFunction>;

void mark_costly(FunctionList& list, std::initializer_list<std::string_view> beginnings) {
  for (auto& definition : list.definitions) {
    const auto begins = [&](std::string_view start) { return definition.names[0].starts_with(start); };
    if (definition.section != list.section || std::ranges::none_of(beginnings, begins)) continue;
    for (Overload& overload : definition.overloads) {
      overload.make = [make = std::move(overload.make)](const CallSite& site) {
        std::shared_ptr<ScalarFunction> function = make(site);
        function->is_costly = true;
        return function;
      };
    }
  }
}

std::shared_ptr<ScalarFunction> make_function(Type result, FunctionBody body, Failure failure) {
  auto function = std::make_shared<PlainFunction>(std::move(body));
  function->result_type = result;
  function->may_fail = failure == Failure::possible;
  return function;
}

ScalarFunctionPtr resolve_function(std::string_view name, std::span<const Argument> arguments,
                                   const FunctionEnvironment& environment) {
  auto function = name.starts_with(attempt_prefix)
                      ? make_attempt(resolve(scalar_functions(), name.substr(attempt_prefix.size()),
                                             {arguments, {}, environment}))
                      : resolve(scalar_functions(), name, {arguments, {}, environment});
  function->origin = std::make_shared<ScalarOrigin>(
      CallOrigin{std::string(name), {arguments.begin(), arguments.end()}, environment});
  return function;
}

AggregateFunctionPtr resolve_aggregate(std::string_view name, std::span<const Argument> arguments,
                                       SortOrder within_group) {
  const FunctionEnvironment environment;
  auto function = resolve(aggregate_functions(), name, {arguments, {}, environment, within_group});
  function->origin = std::make_shared<AggregateOrigin>(
      AggregateCallOrigin{std::string(name), {arguments.begin(), arguments.end()}, within_group});
  return function;
}

ScalarFunctionPtr attempting(const ScalarFunction& function) {
  if (const auto* cast = std::get_if<CastOrigin>(&function.origin->request))
    return resolve_cast(cast->from, cast->to, CastContext::attempt, cast->environment);
  const auto& call = std::get<CallOrigin>(function.origin->request);
  return resolve_function(std::string(attempt_prefix) + call.name, call.arguments, call.environment);
}

bool is_scalar_function(std::string_view name) {
  return !overloads_of(scalar_functions(), name).empty();
}

bool is_aggregate(std::string_view name) {
  return !overloads_of(aggregate_functions(), name).empty();
}

bool is_ordered_set_aggregate(std::string_view name) {
  return name == "percentile_cont" || name == "percentile_disc" || name == "mode";
}

std::vector<FunctionDescription> describe_functions() {
  std::vector<FunctionDescription> descriptions;
  describe(scalar_functions(), descriptions);
  describe(aggregate_functions(), descriptions);
  return descriptions;
}

}  // namespace tenon::engine

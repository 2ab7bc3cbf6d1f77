#include "runtime/functions/json/arguments.h"

#include <fmt/core.h>

#include "runtime/types/nested.h"

namespace tenon::engine {

Cell json_text_cell(JsonView value, Arena& arena) {
  if (value.is_null_or_absent()) return {};
  std::string buffer;
  const Text content = value.content(buffer);
  return Cell::of(buffer.empty() ? String(content) : arena.keep(content));
}

std::vector<std::optional<std::string>> texts_of(const Cell& list) {
  static const Type type = text_list();
  const NestedView elements(type, list.string().view());
  std::vector<std::optional<std::string>> texts(elements.size());
  for (size_t i = 0; i < texts.size(); ++i) {
    if (const Cell element = elements[i]; !element.is_null) texts[i] = element.string().view();
  }
  return texts;
}

std::optional<JsonPath> path_of_list(const Cell& list) {
  std::vector<JsonStep> steps;
  for (const std::optional<std::string>& step : texts_of(list)) {
    if (!step) return {};
    steps.push_back(JsonStep::of_key_or_index(*step));
  }
  return JsonPath(std::move(steps));
}

std::string_view json_kind_name(JsonKind kind) {
  constexpr std::string_view names[] = {"null", "string", "number", "boolean", "array", "object"};
  return names[static_cast<size_t>(kind)];
}

void require_json_kind(JsonView value, JsonKind kind, std::string_view action) {
  if (value.kind() == kind) return;
  throw Error(sqlstate::invalid_parameter_value,
              fmt::format("cannot {} a JSON {}", action, json_kind_name(value.kind())))
      .with_hint(fmt::format(
          "That takes an {}. unnest gives the elements of an array, and json_each the members of an object.",
          json_kind_name(kind)));
}

std::shared_ptr<ScalarFunction> make_json_function(const CallSite& site, Type result, FunctionBody body,
                                                   Failure failure) {
  auto function = make_function(result, std::move(body), failure);
  function->may_return_null = true;
  for (const Type type : site.types)
    function->argument_types.push_back(type.id == TypeId::list ? text_list() : type);
  return function;
}

Overload json_overload(std::vector<TypeId> parameters, Type result, FunctionBody body, Failure failure) {
  return {std::move(parameters), result.id, [result, body = std::move(body), failure](const CallSite& site) {
            return make_json_function(site, result, body, failure);
          }};
}

void add_json_functions(FunctionList& list) {
  list.section = "JSON";
  for (const auto add : {add_json_extraction, add_json_tests, add_json_construction, add_json_changes})
    add(list);
  list.section = {};
  add_json_rows(list);
  add_json_as_values(list);
}

}  // namespace tenon::engine

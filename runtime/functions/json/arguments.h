#pragma once

#include <optional>
#include <string>
#include <vector>

#include "runtime/functions/definition.h"
#include "runtime/text/json/path.h"

// What the JSON functions share: how they read their arguments, and give their results.
namespace tenon::engine {

void add_json_extraction(FunctionList& list);
void add_json_tests(FunctionList& list);
void add_json_construction(FunctionList& list);
void add_json_changes(FunctionList& list);
void add_json_rows(FunctionList& list);
void add_json_as_values(FunctionList& list);

inline JsonView json_of(const Cell& cell) {
  return JsonView(cell.string().view());
}

// These two give NULL for no value. The value lies in an argument.
inline Cell json_cell(JsonView value) {
  return value.exists() ? Cell::of(String(value.text())) : Cell{};
}
// A string loses its quotes, and null is NULL.
Cell json_text_cell(JsonView value, Arena& arena);

inline Cell kept_cell(Text text, Arena& arena) {
  return Cell::of(arena.keep(text));
}

inline Type text_list() {
  return Type::list(TypeId::text);
}
// The elements of a list of texts.
std::vector<std::optional<std::string>> texts_of(const Cell& list);
// A list of keys and indexes, as PostgreSQL has it. Nothing if one is NULL.
std::optional<JsonPath> path_of_list(const Cell& list);

// As PostgreSQL's json_typeof.
std::string_view json_kind_name(JsonKind kind);
// Throws unless `value` is of the kind that `action` needs: "take the length of".
void require_json_kind(JsonView value, JsonKind kind, std::string_view action);

// A strict function that may give NULL. Each list among its parameters is one of texts.
std::shared_ptr<ScalarFunction> make_json_function(const CallSite& site, Type result, FunctionBody body,
                                                   Failure failure);
Overload json_overload(std::vector<TypeId> parameters, Type result, FunctionBody body,
                       Failure failure = Failure::possible);

}  // namespace tenon::engine

#pragma once

#include <initializer_list>
#include <vector>

#include "runtime/functions/definition.h"
#include "runtime/text/literal_types.h"
#include "runtime/types/nested.h"

// What the functions on lists, structs and maps have in common.
namespace tenon::engine {

using FunctionMaker = std::function<std::shared_ptr<ScalarFunction>(const CallSite&)>;

struct Behavior {
  bool strict = true;
  bool may_return_null = false;
  Failure failure = Failure::never;
};
inline constexpr Behavior gives_null{.may_return_null = true};
inline constexpr Behavior takes_null{.strict = false};
inline constexpr Behavior takes_and_gives_null{.strict = false, .may_return_null = true};

// With `arguments` empty, they are those of the call site.
std::shared_ptr<ScalarFunction> nested_function(Type result, std::vector<Type> arguments, Behavior behavior,
                                                FunctionBody body);

// `fill(arguments, builder)` adds the result's children. If it returns a bool, false gives NULL.
template <class Fill>
std::shared_ptr<ScalarFunction> building_function(Type result, std::vector<Type> arguments, Behavior behavior,
                                                  Fill fill) {
  return nested_function(result, std::move(arguments), behavior, [=](const Cell* a, Arena& arena) {
    NestedBuilder out(result);
    if constexpr (std::is_void_v<decltype(fill(a, out))>) {
      fill(a, out);
    } else if (!fill(a, out)) {
      return Cell{};
    }
    return Cell::of(out.finish(arena));
  });
}

// Of an argument, which outlives the view.
inline NestedView view_of(Type type, const Cell& cell) {
  return {type, cell.string().view()};
}

// Adds all children of `value`, unless it is NULL.
void add_children(NestedBuilder& out, Type type, const Cell& value);

// The list type that holds the elements of the arguments at `lists`, and the arguments at `elements`.
Type common_list(const CallSite& site, const std::vector<size_t>& lists,
                 std::initializer_list<size_t> elements = {});

// The text of an argument that must be a constant. `what` names it: "a field's name".
Text constant_text(const CallSite& site, size_t index, std::string_view what);

// Bytes that are equal, and ordered, as the elements are. Unlike their encoding, that holds for intervals.
inline Text key_at(const NestedView& values, size_t i) {
  const Text bytes = values.encoded(i);
  return values.type_at(i).id == TypeId::interval ? bytes.substr(0, 1 + sizeof(Int128)) : bytes;
}

// The positions of the elements in their order. Equal ones keep theirs.
std::span<uint32_t> sorted_positions(const NestedView& values, SortOrder order, Arena& arena);

void add_list_access(FunctionList& functions);
void add_list_editing(FunctionList& functions);
void add_list_search(FunctionList& functions);
void add_list_text(FunctionList& functions);
void add_list_numbers(FunctionList& functions);
void add_structs(FunctionList& functions);
void add_maps(FunctionList& functions);

}  // namespace tenon::engine

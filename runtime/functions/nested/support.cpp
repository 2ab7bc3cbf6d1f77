#include "runtime/functions/nested/support.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "runtime/base/poller.h"

namespace tenon::engine {

std::shared_ptr<ScalarFunction> nested_function(Type result, std::vector<Type> arguments, Behavior behavior,
                                                FunctionBody body) {
  auto function = make_function(result, std::move(body), behavior.failure);
  function->argument_types = std::move(arguments);
  function->strict = behavior.strict;
  function->may_return_null = behavior.may_return_null;
  return function;
}

void add_children(NestedBuilder& out, Type type, const Cell& value) {
  if (value.is_null) return;
  const NestedView children = view_of(type, value);
  for (size_t i = 0; i < children.size(); ++i) out.add_from(children, i);
}

Type common_list(const CallSite& site, const std::vector<size_t>& lists,
                 std::initializer_list<size_t> elements) {
  Type element;
  const auto widen = [&](Type type) {
    const std::optional<Type> wider = common_type(element, type);
    if (!wider) {
      throw Error(sqlstate::undefined_function,
                  fmt::format("list elements of types {} and {} cannot be matched",
                              settled_type(element).name(), settled_type(type).name()))
          .with_hint("Cast one side, as in x::text[] or x::integer.");
    }
    element = *wider;
  };
  for (const size_t i : lists) {
    if (site.arguments[i].type.id == TypeId::list) widen(site.arguments[i].type.element());
  }
  for (const size_t i : elements) widen(site.arguments[i].type);
  for (const size_t i : elements) {
    if (site.constant(i) != nullptr) element = with_digits_of(element, *site.constant(i));
  }
  Type result = Type::list(element);
  for (const size_t i : lists) {
    if (site.constant(i) != nullptr) result = with_digits_of(result, *site.constant(i));
  }
  return settled_type(result);
}

Text constant_text(const CallSite& site, size_t index, std::string_view what) {
  if (site.constant(index) == nullptr)
    throw Error(sqlstate::invalid_parameter_value, fmt::format("{} must be a constant", what));
  return site.constant(index)->cell().string().view();
}

std::span<uint32_t> sorted_positions(const NestedView& values, SortOrder order, Arena& arena) {
  const std::span positions(reinterpret_cast<uint32_t*>(arena.allocate(values.size() * sizeof(uint32_t))),
                            values.size());
  std::iota(positions.begin(), positions.end(), 0);
  const auto is_before = [&](uint32_t a, uint32_t b) {
    if (values.is_null(a) != values.is_null(b)) return values.is_null(a) == order.nulls_first;
    const int sign = key_at(values, a).compare(key_at(values, b));
    return sign == 0 ? a < b : (sign < 0) != order.descending;
  };
  Poller poll;
  std::sort(positions.begin(), positions.end(), poll.counting(is_before));
  return positions;
}

void add_nested_functions(FunctionList& list) {
  for (const auto add : {add_list_access, add_list_editing, add_list_search, add_list_text, add_list_numbers,
                         add_structs, add_maps})
    add(list);
}

}  // namespace tenon::engine

// Lists that are made of other lists' elements.
#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "runtime/base/statement_scope.h"
#include "runtime/functions/nested/support.h"

namespace tenon::engine {
namespace {

using enum TypeId;

constexpr Behavior checks_arguments{.failure = Failure::possible};

std::shared_ptr<ScalarFunction> make_joined(const CallSite& site) {
  std::vector<size_t> all(site.arguments.size());
  std::iota(all.begin(), all.end(), 0);
  const Type type = common_list(site, all);
  return building_function(type, std::vector(all.size(), type), takes_and_gives_null,
                           [type, count = all.size()](const Cell* a, NestedBuilder& out) {
                             const std::span parts(a, count);
                             for (const Cell& part : parts) add_children(out, type, part);
                             return !std::ranges::all_of(parts, &Cell::is_null);
                           });
}

enum class End : uint8_t { front, back };

// Adds one argument to the other, which is the list at `position`.
FunctionMaker adding(size_t position, End end) {
  return [=](const CallSite& site) {
    const Type type = common_list(site, {position}, {1 - position});
    std::vector<Type> arguments(2, type.element());
    arguments[position] = type;
    return building_function(type, arguments, takes_null, [=](const Cell* a, NestedBuilder& out) {
      if (end == End::front) out.add(a[1 - position]);
      add_children(out, type, a[position]);
      if (end == End::back) out.add(a[1 - position]);
    });
  };
}

// Beside a list of lists, a list of the kind that it holds is one more element.
std::shared_ptr<ScalarFunction> make_list_operator(const CallSite& site) {
  const Type left = site.arguments[0].type, right = site.arguments[1].type;
  if (left.id != list || right.id != list || common_type(left, right)) return make_joined(site);
  return left.depth() > right.depth() ? adding(0, End::back)(site) : adding(1, End::front)(site);
}

// `edit(view, arguments, builder)` makes a list of the first argument's type.
template <class Edit>
Overload editing(std::vector<TypeId> parameters, Edit edit, Behavior behavior = {}) {
  return {std::move(parameters), list, [=](const CallSite& site) {
            return building_function(site.types[0], {}, behavior,
                                     [=, types = site.types](const Cell* a, NestedBuilder& out) {
                                       edit(view_of(types[0], a[0]), a, out);
                                     });
          }};
}

void add_range(NestedBuilder& out, const NestedView& values, size_t begin, size_t end) {
  for (size_t i = begin; i < end; ++i) out.add_from(values, i);
}

void trim_list(const NestedView& values, const Cell* a, NestedBuilder& out) {
  if (a[1].as<uint64_t>() > values.size())
    throw Error(SqlState{"2202E"},
                fmt::format("number of elements to trim must be between 0 and {}", values.size()));
  add_range(out, values, 0, values.size() - a[1].as<uint64_t>());
}

void repeat_list(const NestedView& values, const Cell* a, NestedBuilder& out) {
  for (int64_t i = 0; values.size() > 0 && i < a[1].as<int64_t>(); ++i)
    add_range(out, values, 0, values.size());
}

// Removes the elements that equal the second argument, or puts the third in their place.
std::shared_ptr<ScalarFunction> make_replacement(const CallSite& site) {
  const bool replaces = site.arguments.size() == 3;
  const Type type = replaces ? common_list(site, {0}, {1, 2}) : common_list(site, {0}, {1});
  std::vector<Type> arguments(site.arguments.size(), type.element());
  arguments[0] = type;
  return building_function(type, arguments, takes_and_gives_null, [=](const Cell* a, NestedBuilder& out) {
    if (a[0].is_null) return false;
    const NestedView values = view_of(type, a[0]);
    for (size_t i = 0; i < values.size(); ++i) {
      if (compare(type.element().physical(), values[i], a[1]) != 0) {
        out.add_from(values, i);
      } else if (replaces) {
        out.add(a[2]);
      }
    }
    return true;
  });
}

std::shared_ptr<ScalarFunction> make_flattened(const CallSite& site) {
  const Type type = site.types[0];
  if (type.element().id != list)
    throw Error(sqlstate::undefined_function, "flatten takes a list of lists, and not " + type.name());
  return building_function(type.element(), {}, {}, [=](const Cell* a, NestedBuilder& out) {
    const NestedView lists = view_of(type, a[0]);
    for (size_t i = 0; i < lists.size(); ++i) add_children(out, type.element(), lists[i]);
  });
}

// Each element takes at least a byte, so what cannot fit is refused before it is begun.
size_t checked_length(int64_t length) {
  if (length < 0) throw Error(sqlstate::invalid_parameter_value, "a list's length cannot be negative");
  check_text_size(static_cast<size_t>(length));
  return static_cast<size_t>(length);
}

std::shared_ptr<ScalarFunction> make_resized(const CallSite& site) {
  const bool has_filler = site.arguments.size() == 3;
  const Type type = has_filler ? common_list(site, {0}, {2}) : site.types[0];
  std::vector<Type> arguments{type, bigint, type.element()};
  arguments.resize(site.arguments.size());
  return building_function(type, arguments, {false, true, Failure::possible},
                           [=](const Cell* a, NestedBuilder& out) {
                             if (a[0].is_null) return false;
                             const NestedView values = view_of(type, a[0]);
                             const size_t length = a[1].is_null ? 0 : checked_length(a[1].as<int64_t>());
                             add_range(out, values, 0, std::min(length, values.size()));
                             for (size_t i = values.size(); i < length; ++i)
                               out.add(has_filler ? a[2] : Cell{});
                             return true;
                           });
}

std::shared_ptr<ScalarFunction> make_filled(const CallSite& site) {
  const Type lengths = Type::list(bigint);
  return building_function(
      Type::list(site.types[0]), {site.types[0], lengths}, {false, false, Failure::possible},
      [=](const Cell* a, NestedBuilder& out) {
        if (!a[1].is_null && view_of(lengths, a[1]).size() != 1)
          throw Error(sqlstate::feature_not_supported, "array_fill is supported only for one dimension");
        const Cell length = a[1].is_null ? Cell{} : view_of(lengths, a[1])[0];
        if (length.is_null) throw Error(sqlstate::null_value_not_allowed, "dimension values cannot be null");
        for (size_t i = checked_length(length.as<int64_t>()); i > 0; --i) out.add(a[0]);
      });
}

// The second list has the positions to take, or else says of each position whether to.
Overload picking(TypeId by) {
  return {{list, list}, list, [=](const CallSite& site) {
            const Type type = site.types[0], choice_list = Type::list(by);
            return building_function(
                type, {type, choice_list}, checks_arguments, [=](const Cell* a, NestedBuilder& out) {
                  const NestedView values = view_of(type, a[0]), choices = view_of(choice_list, a[1]);
                  for (size_t i = 0; i < choices.size(); ++i) {
                    if (choices.is_null(i))
                      throw Error(sqlstate::null_value_not_allowed, "the list that selects cannot hold NULL");
                    if (by == boolean && !choices[i].as<bool>()) continue;
                    const size_t index = by == boolean ? i : choices[i].as<uint64_t>() - 1;
                    out.add(index < values.size() ? values[index] : Cell{});
                  }
                });
          }};
}

std::shared_ptr<ScalarFunction> make_zipped(const CallSite& site) {
  std::vector<StructField> fields;
  for (const Type type : site.types)
    fields.push_back({fmt::format("f{}", fields.size() + 1), type.element()});
  return building_function(Type::list(Type::structure(fields)), {}, takes_null,
                           [types = site.types](const Cell* a, NestedBuilder& out) {
                             const auto size_of = [&](size_t i) {
                               return a[i].is_null ? 0 : view_of(types[i], a[i]).size();
                             };
                             size_t longest = 0;
                             for (size_t i = 0; i < types.size(); ++i)
                               longest = std::max(longest, size_of(i));
                             for (size_t row = 0; row < longest; ++row) {
                               out.open();
                               for (size_t i = 0; i < types.size(); ++i)
                                 out.add(row < size_of(i) ? view_of(types[i], a[i])[row] : Cell{});
                               out.close();
                             }
                           });
}

}  // namespace

void add_list_editing(FunctionList& functions) {
  const FunctionMaker append = adding(0, End::back), prepend = adding(1, End::front);
  functions.section = "Lists";
  functions.add("||", "Joins two lists, or adds an element. A NULL list counts as empty.",
                {{{list, list}, list, make_list_operator},
                 {{list, text},
                  list,
                  [=](const CallSite& site) {
                    return site.arguments[1].type.id == unknown ? make_joined(site) : append(site);
                  }},
                 {{text, list},
                  list,
                  [=](const CallSite& site) {
                    return site.arguments[0].type.id == unknown ? make_joined(site) : prepend(site);
                  }},
                 {{list, any_type}, list, append},
                 {{any_type, list}, list, prepend}});
  functions.add("array_cat array_concat list_cat list_concat", "Joins lists, skipping NULL.",
                {{{list, list}, list, make_list_operator}, {{list}, list, make_joined, true}});
  functions.add("array_append list_append array_push_back", "Adds an element at the end.",
                {{{list, any_type}, list, append}});
  functions.add("array_prepend list_prepend", "Adds one at the start.", {{{any_type, list}, list, prepend}});
  functions.add("array_push_front", "The same, with the list first.",
                {{{list, any_type}, list, adding(0, End::front)}});
  functions.add("array_pop_front", "All but the first element.",
                {editing({list}, [](const NestedView& values, const Cell*, NestedBuilder& out) {
                  add_range(out, values, 1, values.size());
                })});
  functions.add("array_pop_back", "All but the last.",
                {editing({list}, [](const NestedView& values, const Cell*, NestedBuilder& out) {
                  add_range(out, values, 0, std::max<size_t>(values.size(), 1) - 1);
                })});
  functions.add("trim_array", "All but the last n.", {editing({list, bigint}, trim_list, checks_arguments)});
  functions.add("array_remove", "Without the elements that equal a value, which may be NULL.",
                {{{list, any_type}, list, make_replacement}});
  functions.add("array_replace", "With the third argument in place of each element that equals the second.",
                {{{list, any_type, any_type}, list, make_replacement}});
  functions.add("list_reverse array_reverse", "The elements backwards.",
                {editing({list}, [](const NestedView& values, const Cell*, NestedBuilder& out) {
                  for (size_t i = values.size(); i > 0; --i) out.add_from(values, i - 1);
                })});
  functions.add("flatten", "Joins the lists in a list.", {{{list}, list, make_flattened}});
  functions.add("repeat", "The list n times.", {editing({list, bigint}, repeat_list, checks_arguments)});
  functions.add("array_fill", "A value n times, as in array_fill(0, [n]).",
                {{{any_type, list}, list, make_filled}});
  functions.add("list_resize array_resize", "Cuts the list to a length, or fills it with NULL or a value.",
                {{{list, bigint}, list, make_resized}, {{list, bigint, any_type}, list, make_resized}});
  functions.add("list_select array_select", "The elements at a list of positions.", {picking(bigint)});
  functions.add("list_where array_where", "The elements for which a list of booleans is true.",
                {picking(boolean)});
  functions.add("list_zip array_zip", "A row of the lists' elements for each position.",
                {{{list}, list, make_zipped, true}});
}

}  // namespace tenon::engine

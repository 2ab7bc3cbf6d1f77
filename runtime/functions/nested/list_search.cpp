// Finding elements, sorting them, and lists as sets.
#include <fmt/core.h>

#include <algorithm>

#include "runtime/base/spelling.h"
#include "runtime/functions/nested/support.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// From 0, or the size if there is none. NULL equals NULL.
size_t find_element(const NestedView& values, const Cell& sought, size_t start = 0) {
  const Physical physical = values.type().element().physical();
  while (start < values.size() && compare(physical, values[start], sought) != 0) ++start;
  return std::min(start, values.size());
}

// `search(view, arguments, arena)` looks for the second argument in the first. A NULL list gives NULL.
template <class Search>
Overload searching(std::vector<TypeId> parameters, Type result, Behavior behavior, Search search) {
  return {std::move(parameters), result.id, [=](const CallSite& site) {
            const Type type = common_list(site, {0}, {1});
            std::vector<Type> arguments = site.types;
            arguments[0] = type;
            arguments[1] = type.element();
            return nested_function(result, arguments, behavior, [=](const Cell* a, Arena& arena) {
              return a[0].is_null ? Cell{} : search(view_of(type, a[0]), a, arena);
            });
          }};
}

Cell holds_element(const NestedView& values, const Cell* a, Arena& /*arena*/) {
  return Cell::of(find_element(values, a[1]) < values.size());
}

Cell equals_any(const NestedView& values, const Cell* a, Arena& /*arena*/) {
  if (!a[1].is_null && find_element(values, a[1]) < values.size()) return Cell::of(true);
  const bool is_unknown = a[1].is_null ? values.size() > 0 : find_element(values, {}) < values.size();
  return is_unknown ? Cell{} : Cell::of(false);
}

template <bool HasStart>
Cell position_of_element(const NestedView& values, const Cell* a, Arena& /*arena*/) {
  if (HasStart && a[2].is_null)
    throw Error(sqlstate::null_value_not_allowed, "initial position must not be null");
  const size_t found =
      find_element(values, a[1], HasStart ? std::max<int64_t>(a[2].as<int64_t>(), 1) - 1 : 0);
  return found < values.size() ? Cell::of(static_cast<int32_t>(found + 1)) : Cell{};
}

Cell positions_of_element(const NestedView& values, const Cell* a, Arena& arena) {
  static const Type result = Type::list(integer);
  NestedBuilder out(result);
  for (size_t i = find_element(values, a[1]); i < values.size(); i = find_element(values, a[1], i + 1))
    out.add(Cell::of(static_cast<int32_t>(i + 1)));
  return Cell::of(out.finish(arena));
}

// A list's elements but for NULL, to be looked up.
class ElementSet {
 public:
  ElementSet(const NestedView& values, Arena& arena)
      : values_(values), sorted_(sorted_positions(values, {}, arena)) {}

  // The position of the first element that equals that of `other`.
  std::optional<size_t> find(const NestedView& other, size_t i) const {
    const Text key = key_at(other, i);
    const auto found =
        std::ranges::lower_bound(sorted_, key, {}, [&](uint32_t own) { return key_at(values_, own); });
    if (other.is_null(i) || found == sorted_.end() || key_at(values_, *found) != key) return {};
    return *found;
  }

 private:
  NestedView values_;
  std::span<uint32_t> sorted_;
};

enum class Inclusion : uint8_t { all, all_but_null, any };

// Whether the list at `holder` holds the other's elements.
Overload including(size_t holder, Inclusion inclusion) {
  return {{list, list}, boolean, [=](const CallSite& site) {
            const Type type = common_list(site, {0, 1});
            return nested_function(boolean, {type, type}, {}, [=](const Cell* a, Arena& arena) {
              const ElementSet held(view_of(type, a[holder]), arena);
              const NestedView sought = view_of(type, a[1 - holder]);
              const bool decisive = inclusion == Inclusion::any;
              for (size_t i = 0; i < sought.size(); ++i) {
                if (inclusion == Inclusion::all_but_null && sought.is_null(i)) continue;
                if (held.find(sought, i).has_value() == decisive) return Cell::of(decisive);
              }
              return Cell::of(!decisive);
            });
          }};
}

// The first list's distinct elements; with a second list, only those that it has too.
std::shared_ptr<ScalarFunction> make_distinct(const CallSite& site) {
  const bool intersects = site.arguments.size() == 2;
  const Type type = intersects ? common_list(site, {0, 1}) : site.types[0];
  return nested_function(type, std::vector(site.types.size(), type), {}, [=](const Cell* a, Arena& arena) {
    const NestedView values = view_of(type, a[0]);
    const ElementSet own(values, arena);
    const ElementSet other = intersects ? ElementSet(view_of(type, a[1]), arena) : own;
    NestedBuilder out(type);
    for (size_t i = 0; i < values.size(); ++i) {
      if (own.find(values, i) == i && other.find(values, i)) out.add_from(values, i);
    }
    return Cell::of(out.finish(arena));
  });
}

std::shared_ptr<ScalarFunction> make_distinct_count(const CallSite& site) {
  return nested_function(bigint, {}, {}, [type = site.types[0]](const Cell* a, Arena& arena) {
    const NestedView values = view_of(type, a[0]);
    const ElementSet own(values, arena);
    int64_t count = 0;
    for (size_t i = 0; i < values.size(); ++i) count += own.find(values, i) == i ? 1 : 0;
    return Cell::of(count);
  });
}

SortOrder spelled_order(const CallSite& site, SortOrder order) {
  for (size_t i = 1; i < site.arguments.size(); ++i) {
    const std::string word = to_lower_ascii(constant_text(site, i, "the order of a list"));
    if (word == "asc" || word == "desc") {
      order.descending = word == "desc";
    } else if (word == "nulls first" || word == "nulls last") {
      order.nulls_first = word == "nulls first";
    } else {
      throw Error(sqlstate::invalid_parameter_value, fmt::format("\"{}\" is not an order", word))
          .with_hint("The orders are 'ASC', 'DESC', 'NULLS FIRST' and 'NULLS LAST'.");
    }
  }
  return order;
}

enum class Sorted : uint8_t { elements, positions };

std::vector<Overload> sorting(SortOrder usual, Sorted what) {
  const auto make = [=](const CallSite& site) {
    const Type type = site.types[0], result = what == Sorted::elements ? type : Type::list(bigint);
    return nested_function(result, {}, {},
                           [=, order = spelled_order(site, usual)](const Cell* a, Arena& arena) {
                             const NestedView values = view_of(type, a[0]);
                             NestedBuilder out(result);
                             for (const uint32_t i : sorted_positions(values, order, arena))
                               out.add(what == Sorted::elements ? values[i] : Cell::of(int64_t{i} + 1));
                             return Cell::of(out.finish(arena));
                           });
  };
  return {{{list}, list, make}, {{list, text}, list, make}, {{list, text, text}, list, make}};
}

}  // namespace

void add_list_search(FunctionList& functions) {
  functions.section = {};
  functions.add("equals_any", "x = ANY (list).",
                {searching({list, any_type}, boolean, takes_and_gives_null, equals_any)});
  functions.section = "Searching and sorting lists";
  functions.add("list_contains list_has array_contains array_has contains",
                "Whether an element equals the value.",
                {searching({list, any_type}, boolean, {}, holds_element)});
  functions.add("array_position list_position list_indexof array_indexof",
                "Where a value, which may be NULL, first is, perhaps from a position on; else NULL.",
                {searching({list, any_type}, integer, takes_and_gives_null, position_of_element<false>),
                 searching({list, any_type, bigint}, integer, {false, true, Failure::possible},
                           position_of_element<true>)});
  functions.add(
      "array_positions", "All its positions.",
      {searching({list, any_type}, Type::list(integer), takes_and_gives_null, positions_of_element)});
  functions.add("@>", "Whether the first list has all elements of the second. NULL is never found.",
                {including(0, Inclusion::all)});
  functions.add("<@", "Whether the second has all of the first.", {including(1, Inclusion::all)});
  functions.add("list_has_all array_has_all", "As @>, but skipping NULL.",
                {including(0, Inclusion::all_but_null)});
  functions.add("&& list_has_any array_has_any", "Whether the lists share an element.",
                {including(0, Inclusion::any)});
  functions.add("list_distinct array_distinct", "The first of equal elements, without NULL.",
                {{{list}, list, make_distinct}});
  functions.add("list_unique array_unique", "The number of those.", {{{list}, bigint, make_distinct_count}});
  functions.add("list_intersect array_intersect", "The distinct elements that both have.",
                {{{list, list}, list, make_distinct}});
  functions.add("list_sort array_sort", "In ascending order with NULL last, or by 'DESC' and 'NULLS FIRST'.",
                sorting({}, Sorted::elements));
  functions.add("list_reverse_sort array_reverse_sort", "In descending order, with NULL last.",
                sorting({.descending = true}, Sorted::elements));
  functions.add("list_grade_up array_grade_up", "The positions from which list_sort takes its elements.",
                sorting({}, Sorted::positions));
}

}  // namespace tenon::engine

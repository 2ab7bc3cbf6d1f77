// Making lists, measuring them, and taking elements and slices.
#include <fmt/core.h>

#include <algorithm>

#include "runtime/base/utf8.h"
#include "runtime/functions/nested/support.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// What a negative position means: nothing in PostgreSQL, and in DuckDB a place counted from the end.
enum class Negative : uint8_t { outside, from_end };

// From 1.
int64_t place_of(int64_t position, size_t size, Negative negative) {
  return position < 0 && negative == Negative::from_end ? position + static_cast<int64_t>(size) + 1
                                                        : position;
}

// The first argument is a NULL of the type to make. A child that is still of unknown type is held as text.
std::shared_ptr<ScalarFunction> make_nested(const CallSite& site) {
  const Type type = site.arguments[0].type;
  const size_t count = site.arguments.size() - 1;
  if (type.id != list && (type.id != structure || type.fields().size() != count))
    throw Error(sqlstate::datatype_mismatch,
                fmt::format("type {} cannot be made of {} values", type.name(), count));
  std::vector<Type> arguments{type};
  for (size_t i = 0; i < count; ++i) {
    const Type child = type.id == list ? type.element() : type.fields()[i].type;
    arguments.push_back(child.id == unknown ? text : child);
  }
  return building_function(type, arguments, takes_null, [count](const Cell* a, NestedBuilder& out) {
    for (const Cell& child : std::span(a + 1, count)) out.add(child);
  });
}

// unnest runs this for every element, so there is one for each representation.
template <class T>
FunctionBody flat_element(Type type, Negative negative) {
  return [=](const Cell* a, Arena&) __attribute__((flatten)) {
    constexpr size_t width = std::is_same_v<T, Interval> ? nested_layout::interval_payload : sizeof(T);
    const NestedView values(type, std::is_same_v<T, String> ? 0 : 1 + width, a->string().view());
    const auto index = static_cast<size_t>(place_of(a[1].as<int64_t>(), values.size(), negative)) - 1;
    if (index >= values.size() || values.is_null(index)) return Cell{};
    return Cell::of(nested_layout::read_payload<T>(values.encoded(index).substr(1)));
  };
}

FunctionBody element_body(Type type, Negative negative) {
  if (!type.element().is_nested())
    return visit_physical(type.element().physical(),
                          [&]<class T>(T) { return flat_element<T>(type, negative); });
  return [=](const Cell* a, Arena&) {
    const NestedView values = view_of(type, a[0]);
    const auto index = static_cast<size_t>(place_of(a[1].as<int64_t>(), values.size(), negative)) - 1;
    return index < values.size() ? values[index] : Cell{};
  };
}

Overload element_of_list(Negative negative) {
  return {{list, bigint}, any_type, [=](const CallSite& site) {
            return nested_function(site.types[0].element(), {}, gives_null,
                                   element_body(site.types[0], negative));
          }};
}

Overload element_at_end(bool is_last) {
  return {{list}, any_type, [=](const CallSite& site) {
            const Type type = site.types[0];
            return nested_function(type.element(), {}, gives_null, [=](const Cell* a, Arena&) {
              const NestedView values = view_of(type, a[0]);
              return values.size() == 0 ? Cell{} : values[is_last ? values.size() - 1 : 0];
            });
          }};
}

struct SliceBounds {
  SliceBounds(int64_t first, int64_t last, size_t size, Negative negative)
      : begin(std::min<size_t>(std::max<int64_t>(place_of(first, size, negative), 1) - 1, size)),
        end(std::clamp<int64_t>(place_of(last, size, negative), static_cast<int64_t>(begin),
                                static_cast<int64_t>(size))) {}
  size_t begin, end;  // From 0, and without the end.
};

Text slice_text(Text s, int64_t first, int64_t last) {
  const SliceBounds bounds(first, last, count_characters(s), Negative::from_end);
  s.remove_prefix(skip_characters(s, bounds.begin));
  return s.substr(0, skip_characters(s, bounds.end - bounds.begin));
}

Text character_at(Text s, int64_t position) {
  return slice_text(s, position, position);
}

std::shared_ptr<ScalarFunction> make_slice(const CallSite& site, Negative negative) {
  const Type type = site.types[0];
  const bool has_step = site.types.size() == 4;
  const Behavior behavior{.failure = has_step ? Failure::possible : Failure::never};
  return building_function(type, {}, behavior, [=](const Cell* a, NestedBuilder& out) {
    const NestedView values = view_of(type, a[0]);
    const int64_t step = has_step ? a[3].as<int64_t>() : 1;
    if (step == 0) throw Error(sqlstate::invalid_parameter_value, "a slice's step cannot be zero");
    auto first = a[1].as<int64_t>(), last = a[2].as<int64_t>();
    // The extremes stand for bounds that were left out, which keep their sides when the others change theirs.
    if (step < 0)
      std::tie(first, last) = std::pair(last == INT64_MAX ? 1 : last, first == INT64_MIN ? INT64_MAX : first);
    const SliceBounds bounds(first, last, values.size(), negative);
    const uint64_t stride = step < 0 ? -static_cast<uint64_t>(step) : static_cast<uint64_t>(step);
    for (uint64_t i = 0; i < bounds.end - bounds.begin; i += stride)
      out.add_from(values, step < 0 ? bounds.end - 1 - i : bounds.begin + i);
  });
}

std::vector<Overload> slices(Negative negative) {
  const auto make = [=](const CallSite& site) { return make_slice(site, negative); };
  return {{{list, bigint, bigint}, list, make},
          {{list, bigint, bigint, bigint}, list, make},
          overload({text, bigint, bigint}, text, slice_text, Failure::never)};
}

// The lengths of a list, of its first element if that is a list, and so on, for as long as they are not 0.
std::vector<int32_t> dimensions_of(NestedView values) {
  std::vector<int32_t> lengths;
  for (; values.size() > 0; values = values.child(0)) {
    lengths.push_back(static_cast<int32_t>(values.size()));
    if (values.type_at(0).id != list || values.is_null(0)) break;
  }
  return lengths;
}

int32_t count_innermost(const NestedView& values) {
  if (values.type().element().id != list) return static_cast<int32_t>(values.size());
  int32_t count = 0;
  for (size_t i = 0; i < values.size(); ++i)
    count += values.is_null(i) ? 0 : count_innermost(values.child(i));
  return count;
}

// `measure(view, arguments, arena)` gives the result.
template <class Measure>
Overload measuring(std::vector<TypeId> parameters, Type result, Behavior behavior, Measure measure) {
  return {std::move(parameters), result.id, [=](const CallSite& site) {
            return nested_function(
                result, {}, behavior,
                [=, type = site.types[0], stride = nested_layout::stride_of(site.types[0])](const Cell* a,
                                                                                            Arena& arena) {
                  return measure(NestedView(type, stride, a->string().view()), a, arena);
                });
          }};
}

// 0 if there is no such dimension.
int32_t length_of_dimension(const NestedView& values, const Cell& dimension) {
  if (dimension.as<int64_t>() == 1) return static_cast<int32_t>(values.size());
  const std::vector<int32_t> lengths = dimensions_of(values);
  const size_t index = dimension.as<uint64_t>() - 1;
  return index < lengths.size() ? lengths[index] : 0;
}

Overload bound_of_dimension(bool is_lower) {
  return measuring({list, bigint}, integer, gives_null, [=](const NestedView& values, const Cell* a, Arena&) {
    const int32_t length = length_of_dimension(values, a[1]);
    return length == 0 ? Cell{} : Cell::of(is_lower ? 1 : length);
  });
}

Cell count_dimensions(const NestedView& values, const Cell* /*a*/, Arena& /*arena*/) {
  return values.size() == 0 ? Cell{} : Cell::of(static_cast<int32_t>(dimensions_of(values).size()));
}

Cell describe_dimensions(const NestedView& values, const Cell* /*a*/, Arena& arena) {
  std::string bounds;
  for (const int32_t length : dimensions_of(values)) bounds += fmt::format("[1:{}]", length);
  return bounds.empty() ? Cell{} : result_cell(bounds, arena);
}

Overload subscripts(std::vector<TypeId> parameters) {
  const bool may_reverse = parameters.size() == 3;
  return measuring(std::move(parameters), Type::list(integer), {},
                   [=](const NestedView& values, const Cell* a, Arena& arena) {
                     NestedBuilder out(Type::list(integer));
                     const int32_t length = length_of_dimension(values, a[1]);
                     for (int32_t i = 0; i < length; ++i)
                       out.add(Cell::of(may_reverse && a[2].as<bool>() ? length - i : i + 1));
                     return Cell::of(out.finish(arena));
                   });
}

}  // namespace

void add_list_access(FunctionList& functions) {
  const auto size = [](TypeId type) {
    return measuring({type}, integer, {}, [](const NestedView& values, const Cell*, Arena&) {
      return Cell::of(static_cast<int32_t>(values.size()));
    });
  };
  const Overload character = overload({text, bigint}, text, character_at, Failure::never);
  functions.section = {};
  functions.add("make_nested", "A list or struct of these values.",
                {{{any_type}, any_type, make_nested, true}});
  functions.add("subscript", "x[i].", {element_of_list(Negative::outside), character});
  functions.add("slice", "x[a:b].", slices(Negative::outside));
  functions.add("list_subscripts", "What generate_subscripts gives.",
                {subscripts({list, bigint}), subscripts({list, bigint, boolean})});
  functions.section = "Lists";
  functions.add("len length", "The number of elements.", {size(list)});
  functions.add("array_length", "The same. With a dimension, as in PostgreSQL, it is NULL for an empty list.",
                {size(list), bound_of_dimension(false)});
  functions.add("cardinality", "The number of innermost elements, or of a map's entries.",
                {measuring({list}, integer, {},
                           [](const NestedView& values, const Cell*, Arena&) {
                             return Cell::of(count_innermost(values));
                           }),
                 size(map)});
  functions.add("array_lower", "A dimension's first subscript, which is 1; NULL if it has none.",
                {bound_of_dimension(true)});
  functions.add("array_upper", "Its last subscript.", {bound_of_dimension(false)});
  functions.add("array_ndims", "How deep lists lie in lists; NULL for an empty one.",
                {measuring({list}, integer, gives_null, count_dimensions)});
  functions.add("array_dims", "The bounds of all dimensions, as text.",
                {measuring({list}, text, gives_null, describe_dimensions)});
  functions.add("list_extract list_element array_extract",
                "The element at a position; negative ones count from the end.",
                {element_of_list(Negative::from_end), character});
  functions.add("list_first", "The first element.", {element_at_end(false)});
  functions.add("list_last", "The last element.", {element_at_end(true)});
  functions.add("list_slice array_slice",
                "From one position to another, perhaps by a step; negative ones count from the end.",
                slices(Negative::from_end));
}

}  // namespace tenon::engine

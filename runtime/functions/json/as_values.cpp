// What the binder calls to use JSON as the struct, list, text or number that it looks like.
#include <fmt/core.h>

#include <cmath>

#include "runtime/functions/json/arguments.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

// From here on, a double does not hold every integer.
constexpr double first_inexact_integer = 0x1p53;

Cell field_cell(JsonView value) {
  return value.is_null_or_absent() ? Cell{} : json_cell(value);
}

Cell field_by_name(const Cell* a, Arena& /*arena*/) {
  return field_cell(json_of(*a).member_ignoring_case(a[1].string().view()));
}

std::shared_ptr<ScalarFunction> make_field_by_position(const CallSite& site) {
  if (const Value* known = site.constant(1); known != nullptr && text_form(*known) == "0") {
    throw Error(sqlstate::invalid_parameter_value, "subscripts count from 1")
        .with_hint("The first element of a JSON array is j[1], or j -> 0.");
  }
  const auto body = [](const Cell* a, Arena&) {
    const auto position = a[1].as<int64_t>();
    return position == 0 ? Cell{} : field_cell(json_of(*a).element(position > 0 ? position - 1 : position));
  };
  return make_json_function(site, TypeId::json, body, Failure::never);
}

Cell as_number(const Cell* a, Arena& arena) {
  const JsonView value = json_of(*a);
  if (value.is_null_or_absent()) return {};
  std::string buffer;
  const Text digits = value.content(buffer);
  double number = 0;
  if (!try_parse_double(digits, number)) return parse_cell(TypeId::double_precision, digits, arena);
  if (std::abs(number) >= first_inexact_integer && digits.find_first_not_of("-0123456789") == Text::npos) {
    throw Error(sqlstate::numeric_out_of_range,
                fmt::format("the JSON number {} has more digits than double precision holds", digits))
        .with_hint("Cast it, as in x::bigint or x::numeric(38,0).");
  }
  return Cell::of(number);
}

std::string order_key_of(Text json) {
  std::string key;
  append_json_order_key(key, JsonView(json));
  return key;
}

Overload json_extreme(int sign) {
  const auto make = [sign](const CallSite& site) {
    const auto body = [sign, count = site.types.size()](const Cell* a, Arena&) {
      Cell best;
      for (const Cell& next : std::span(a, count)) {
        if (next.is_null) continue;
        if (best.is_null ||
            order_key_of(next.string().view()).compare(order_key_of(best.string().view())) * sign > 0)
          best = next;
      }
      return best;
    };
    auto function = make_json_function(site, TypeId::json, body, Failure::never);
    function->strict = false;
    return function;
  };
  return {{TypeId::json}, TypeId::json, make, true};
}

}  // namespace

void add_json_as_values(FunctionList& list) {
  constexpr TypeId json = TypeId::json;
  list.add("json_subscript", "j.a, j['a'] and j[1].",
           {json_overload({json, TypeId::text}, json, field_by_name, Failure::never),
            {{json, TypeId::bigint}, json, make_field_by_position}});
  list.add(
      "json_as_text", "A string without its quotes.",
      {json_overload(
          {json}, TypeId::text,
          [](const Cell* a, Arena& arena) { return json_text_cell(json_of(*a), arena); }, Failure::never)});
  list.add("json_as_number", "Refuses an integer that it would round.",
           {json_overload({json}, TypeId::double_precision, as_number)});
  list.add("json_order_key", "Bytes that sort numbers by their values.",
           {overload({json}, TypeId::bytea, order_key_of, Failure::never)});
  list.add("json_greatest", "greatest in that order.", {json_extreme(1)});
  list.add("json_least", "least in that order.", {json_extreme(-1)});
}

}  // namespace tenon::engine

// The casts between json and any type but text.
#include <charconv>

#include "runtime/functions/json/arguments.h"
#include "runtime/text/json_form.h"
#include "runtime/text/json_values.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {

FunctionBody json_cast(Type from, Type to, const TimeZone& zone) {
  if (from.id == TypeId::json && to.is_integer()) {
    return [=, range = range_of_width(to.width())](const Cell* a, Arena& arena) {
      const Text digits = a->string().view();
      int64_t number = 0;
      const auto [end, error] = std::from_chars(digits.begin(), digits.end(), number);
      const bool fits =
          error == std::errc() && end == digits.end() && number >= range.min && number <= range.max;
      return fits ? Cell::of(number) : cell_from_json(to, json_of(*a), arena, zone);
    };
  }
  if (from.id == TypeId::json)
    return [=](const Cell* a, Arena& arena) { return cell_from_json(to, json_of(*a), arena, zone); };
  return [=](const Cell* a, Arena& arena) {
    std::string out;
    append_json_form(out, from, *a, zone, JsonManner::value);
    return kept_cell(out, arena);
  };
}

}  // namespace tenon::engine

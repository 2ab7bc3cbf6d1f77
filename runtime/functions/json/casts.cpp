// The casts between json and any type but text.
#include "runtime/functions/json/arguments.h"
#include "runtime/text/json_form.h"
#include "runtime/text/json_values.h"

namespace tenon::engine {

FunctionBody json_cast(Type from, Type to, const TimeZone& zone) {
  if (from.id == TypeId::json)
    return [=](const Cell* a, Arena& arena) { return cell_from_json(to, json_of(*a), arena, zone); };
  return [=](const Cell* a, Arena& arena) {
    std::string out;
    append_json_form(out, from, *a, zone, JsonManner::value);
    return kept_cell(out, arena);
  };
}

}  // namespace tenon::engine

#pragma once

#include "runtime/memory/arena.h"
#include "runtime/text/json/reader.h"
#include "runtime/types/cell.h"
#include "runtime/types/time_zone.h"

namespace tenon::engine {

// A JSON value as one of any type: an array as a list, an object as a struct or map, and a string as what its
// text spells. null is NULL. Throws if it does not fit. The result's bytes lie in `value` or in `arena`.
Cell cell_from_json(Type type, JsonView value, Arena& arena, const TimeZone& zone);

}  // namespace tenon::engine

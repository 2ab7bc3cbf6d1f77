#pragma once

#include <string>
#include <string_view>

#include "runtime/types/cell.h"
#include "runtime/types/time_zone.h"

namespace tenon::engine {

// Any value, or NULL, as JSON without spaces. Structs and maps are objects, and json stays as it is.
void append_json_form(std::string& out, Type type, const Cell& cell, const TimeZone& zone = {});
void append_json_string(std::string& out, std::string_view text);

}  // namespace tenon::engine

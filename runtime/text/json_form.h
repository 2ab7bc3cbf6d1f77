#pragma once

#include <string>

#include "runtime/text/json/writer.h"
#include "runtime/types/cell.h"
#include "runtime/types/time_zone.h"

namespace tenon::engine {

enum class JsonManner : uint8_t {
  file,     // On one line. NaN and Infinity stand bare, as Python and DuckDB write and read them.
  value,    // Those two are strings, for JSON lacks them. A json value stays as it is.
  postgres  // The same, and timestamps have ISO 8601's T.
};

// Any value, or NULL, as JSON without spaces. Structs and maps are objects.
void append_json_form(std::string& out, Type type, const Cell& cell, const TimeZone& zone = {},
                      JsonManner manner = JsonManner::file);

}  // namespace tenon::engine

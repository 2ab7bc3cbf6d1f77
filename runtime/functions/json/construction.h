#pragma once

#include <string>
#include <string_view>

#include "runtime/functions/definition.h"

namespace tenon::engine {

// The punctuation of an array or object that is built from SQL values. Each of PostgreSQL's builders has its
// own.
struct JsonStyle {
  std::string_view open, between, close;
  std::string_view after_key;  // Empty for an array.
  bool is_jsonb = false;       // The result is written again, in jsonb's layout.
};

inline constexpr JsonStyle compact_array{"[", ",", "]"}, compact_object{"{", ",", "}", ":"};
inline constexpr JsonStyle jsonb_array{"[", ",", "]", {}, true}, jsonb_object{"{", ",", "}", ":", true};
inline constexpr JsonStyle spaced_array{"[", ", ", "]"};

// One element, or a key and its value, from the first one or two of `cells`.
void append_json_item(std::string& out, const JsonStyle& style, const Type* types, const Cell* cells,
                      const TimeZone& zone);
// `items` have the style's separator between them.
Cell enclose_json_items(const JsonStyle& style, std::string_view items, Arena& arena);

}  // namespace tenon::engine

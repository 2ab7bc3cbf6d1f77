#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

namespace tenon::engine {

// The offset of the first byte that RFC 8259 does not allow, or the text's size if it ends too soon. Nothing
// if `text`, which is UTF-8, is one JSON value. Unlike simdjson, this takes numbers of any size, and needs no
// padding after the text.
std::optional<size_t> find_json_flaw(std::string_view text);

inline bool is_valid_json(std::string_view text) {
  return !find_json_flaw(text);
}

}  // namespace tenon::engine

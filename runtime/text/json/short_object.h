#pragma once

#include <optional>
#include <string_view>

namespace tenon::engine {

// The text of a member's value, found by looking at all bytes of a short object at once. Nothing unless it is
// plain which member is meant: the key occurs once, before any nested value, and there is no backslash. The
// text runs to the object's end if the value is an array or an object itself.
std::optional<std::string_view> find_in_short_object(std::string_view object, std::string_view key);

}  // namespace tenon::engine

#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace tenon::engine {

// These three know only ASCII letters, as SQL's keywords do.
constexpr char to_lower_ascii(char c) {
  return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
}
std::string to_lower_ascii(std::string_view text);
bool equal_ignoring_case(std::string_view a, std::string_view b);

// The candidate that `name` most likely misspells, if any is close. The first wins a tie.
std::optional<std::string> closest_name(std::string_view name, std::span<const std::string> candidates);
// `Did you mean "name"?` for Error::with_hint, or an empty string.
std::string did_you_mean(std::string_view name, std::span<const std::string> candidates);

}  // namespace tenon::engine

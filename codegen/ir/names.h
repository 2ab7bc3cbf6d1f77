#pragma once

#include <string>
#include <string_view>

namespace tenon::engine {

// Marks a function whose loop is worth an attempt to vectorise it.
inline constexpr std::string_view vectorizable_attribute = "vectorizable";

// Names come from users' tables and columns. Only what is plain in both IR and assembly is kept.
inline std::string plain_name(std::string_view name) {
  constexpr size_t longest = 100;
  std::string plain(name.substr(0, longest));
  for (char& c : plain) {
    const bool is_letter = (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
    if (!is_letter && (c < '0' || c > '9') && c != '.') c = '_';
  }
  return plain;
}

}  // namespace tenon::engine

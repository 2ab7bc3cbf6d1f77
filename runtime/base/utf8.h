#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace tenon::engine {

// How many bytes at the start of `bytes` are valid UTF-8.
size_t valid_utf8_prefix(std::string_view bytes);
inline bool is_valid_utf8(std::string_view bytes) {
  return valid_utf8_prefix(bytes) == bytes.size();
}
// Throws invalid_encoding, naming the bad byte.
void check_utf8(std::string_view bytes);
bool is_ascii(std::string_view bytes);

void append_utf8(std::string& out, char32_t code_point);

// What follows expects valid UTF-8, and on anything else only stays within bounds.

constexpr bool is_continuation_byte(char byte) {
  return (static_cast<unsigned char>(byte) & 0xC0) == 0x80;
}
size_t count_characters(std::string_view text);
// The bytes that the first `characters` characters take; all of them if there are fewer.
size_t skip_characters(std::string_view text, size_t characters);
// Removes the first character from `text`, which is not empty, and returns it.
char32_t take_code_point(std::string_view& text);

}  // namespace tenon::engine

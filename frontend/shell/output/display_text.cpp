#include "frontend/shell/output/display_text.h"

#include <fmt/core.h>
#include <utf8proc.h>

namespace tenon::shell {
namespace {

bool is_control(int32_t code_point) {
  return code_point < 0x20 || (code_point >= 0x7f && code_point < 0xa0);
}

// Line and paragraph separators, and the marks that would reorder the rest of a line.
bool disturbs_layout(int32_t code_point) {
  return (code_point >= 0x2028 && code_point <= 0x202e) || (code_point >= 0x2066 && code_point <= 0x2069);
}

size_t width_of(Character character) {
  return character.bytes == 1 ? 1 : utf8proc_charwidth(character.code_point);
}

}  // namespace

Character first_character(std::string_view text) {
  const auto* bytes = reinterpret_cast<const uint8_t*>(text.data());
  if (bytes[0] < 0x80) return {bytes[0], 1};
  int32_t code_point = 0;
  const auto length = utf8proc_iterate(bytes, static_cast<utf8proc_ssize_t>(text.size()), &code_point);
  return length > 0 ? Character{code_point, static_cast<size_t>(length)} : Character{Character::invalid, 1};
}

std::string printable(std::string_view text, LineBreaks line_breaks) {
  std::string out;
  while (!text.empty()) {
    const auto [code_point, bytes] = first_character(text);
    if (code_point == '\n') {
      out += line_breaks == LineBreaks::keep ? "\n" : "\\n";
    } else if (code_point == '\t') {
      out += line_breaks == LineBreaks::keep ? "\t" : "\\t";
    } else if (code_point == '\r') {
      out += "\\r";
    } else if (is_control(code_point) && bytes == 1) {
      out += fmt::format("\\x{:02x}", static_cast<uint8_t>(text[0]));
    } else if (is_control(code_point) || disturbs_layout(code_point)) {
      out += fmt::format("\\u{:04x}", code_point);
    } else {
      out += text.substr(0, bytes);
    }
    text.remove_prefix(bytes);
  }
  return out;
}

size_t display_width(std::string_view text) {
  size_t width = 0;
  while (!text.empty()) {
    const Character character = first_character(text);
    width += width_of(character);
    text.remove_prefix(character.bytes);
  }
  return width;
}

std::string shortened(std::string_view text, size_t width) {
  if (display_width(text) <= width) return std::string(text);
  size_t end = 0;
  for (size_t used = 1; end < text.size();) {
    const Character character = first_character(text.substr(end));
    used += width_of(character);
    if (used > width) break;
    end += character.bytes;
  }
  return std::string(text.substr(0, end)) + "…";
}

std::string counted(uint64_t count, std::string_view noun) {
  std::string digits = std::to_string(count);
  for (size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, ",");
  return fmt::format("{} {}{}", digits, noun, count == 1 ? "" : "s");
}

}  // namespace tenon::shell

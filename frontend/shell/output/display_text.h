#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

// Text on its way to a terminal, where a control character is a command and characters differ in width.
namespace tenon::shell {

enum class LineBreaks { escape, keep };

// Spells out control characters, changes of writing direction and invalid bytes, such as \n and \x1b.
std::string printable(std::string_view text, LineBreaks line_breaks = LineBreaks::escape);

// The columns that printable text takes.
size_t display_width(std::string_view text);

// Printable text, cut with an ellipsis if it is wider than `width`.
std::string shortened(std::string_view text, size_t width);

struct Character {
  static constexpr int32_t invalid = -1;
  int32_t code_point;
  size_t bytes;
};

// Of text that is not empty. A byte that is not UTF-8 counts as one invalid character.
Character first_character(std::string_view text);

// "1 row", "1,234 rows".
std::string counted(uint64_t count, std::string_view noun);

}  // namespace tenon::shell

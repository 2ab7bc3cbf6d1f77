#include "frontend/shell/output/error_text.h"

#include <fmt/core.h>

#include <algorithm>

#include "frontend/shell/output/display_text.h"
#include "frontend/shell/text/tokens.h"

namespace tenon::shell {
namespace {

constexpr std::string_view indent = "  ";

size_t byte_offset(std::string_view text, size_t position) {
  size_t offset = 0;
  for (; position > 1 && offset < text.size(); --position)
    offset += first_character(text.substr(offset)).bytes;
  return offset;
}

// The word or quoted text that `rest` starts with, or else its first byte.
std::string_view marked_part(std::string_view rest) {
  if (rest.empty()) return rest;
  if (rest[0] == '\'' || rest[0] == '"')
    return rest.substr(0, std::min(rest.find(rest[0], 1), rest.size()) + 1);
  const auto is_name_byte = [](char c) { return is_word_byte(c) || c == '.'; };
  const size_t length = std::find_if_not(rest.begin(), rest.end(), is_name_byte) - rest.begin();
  return rest.substr(0, std::max<size_t>(length, 1));
}

std::string shown(std::string_view part_of_line) {
  std::string text(part_of_line);
  std::replace(text.begin(), text.end(), '\t', ' ');
  return printable(text);
}

// The end of printable text, at most `width` wide.
std::string last_part(std::string_view text, size_t width) {
  size_t left = display_width(text);
  if (left <= width) return std::string(text);
  while (left >= width && !text.empty()) {
    const size_t bytes = first_character(text).bytes;
    left -= display_width(text.substr(0, bytes));
    text.remove_prefix(bytes);
  }
  return "…" + std::string(text);
}

// The line that holds `offset`, cut to the width, and a line of carets.
std::string excerpt(std::string_view text, size_t offset, const Palette& palette, size_t width) {
  std::string_view before = text.substr(0, offset), rest = text.substr(offset);
  before.remove_prefix(before.rfind('\n') + 1);
  rest = rest.substr(0, rest.find_first_of("\r\n"));

  const std::string whole_rest = shown(rest);
  const std::string left = last_part(shown(before), width - std::min(display_width(whole_rest), width / 2));
  const std::string right = shortened(whole_rest, width - display_width(left));
  const size_t carets =
      std::max<size_t>(1, std::min(display_width(shown(marked_part(rest))), display_width(right)));
  return fmt::format("{0}{1}{2}\n{0}{3}{4}\n", indent, left, right, std::string(display_width(left), ' '),
                     palette.alarming(std::string(carets, '^')));
}

}  // namespace

std::string error_text(const Error& error, const Source& source, const Palette& palette, size_t width) {
  constexpr size_t least_width = 20;
  const size_t offset = byte_offset(source.text, error.position().value_or(1));
  std::string out;
  if (!source.script.empty()) {
    const size_t line = source.line + std::count(source.text.begin(), source.text.begin() + offset, '\n');
    out += fmt::format("{}:{}: ", printable(source.script), line);
  }
  out += fmt::format("{} {}\n", palette.alarming("ERROR " + error.code() + ":"), printable(error.message()));
  if (error.position() && !source.text.empty()) {
    out += excerpt(source.text, offset, palette, std::max(width, least_width) - indent.size() - 1);
  }
  if (!error.hint().empty()) out += fmt::format("{} {}\n", palette.bold("HINT:"), printable(error.hint()));
  return out;
}

}  // namespace tenon::shell

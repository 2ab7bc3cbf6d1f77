#include "frontend/shell/entry_display.h"

#include <fmt/core.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <utility>

#include "frontend/shell/commands.h"
#include "frontend/shell/output/display_text.h"
#include "frontend/shell/output/output.h"
#include "frontend/shell/text/tokens.h"

namespace tenon::shell {
namespace {

constexpr std::string_view plain_style = "\x1b[0m", keyword_style = "\x1b[1;34m", string_style = "\x1b[32m",
                           number_style = "\x1b[35m", comment_style = "\x1b[2m", variable_style = "\x1b[36m";
constexpr std::string_view shown_tab = "    ";

std::string_view style_of(const Token& token, bool follows_dot) {
  static const std::vector<std::string_view> sorted_keywords = keywords();
  switch (token.kind) {
    case Token::Kind::comment: return comment_style;
    case Token::Kind::number: return number_style;
    case Token::Kind::string: return string_style;
    case Token::Kind::variable: return variable_style;
    case Token::Kind::word:
      if (!follows_dot &&
          std::ranges::binary_search(sorted_keywords, std::string_view(in_lower_case(token.text))))
        return keyword_style;
      break;
    case Token::Kind::space:
    case Token::Kind::quoted_name:
    case Token::Kind::symbol: break;
  }
  return {};
}

// One for each byte.
std::vector<std::string_view> styles_of(std::string_view text) {
  std::vector<std::string_view> styles;
  if (!text.empty() && is_command_prefix(text[0])) {
    styles.resize(std::min(text.find_first_of(" \n"), text.size()), keyword_style);
    styles.resize(text.size());
    return styles;
  }
  for (const Token& token : tokenize(text)) {
    const bool follows_dot = !styles.empty() && text[styles.size() - 1] == '.';
    styles.insert(styles.end(), token.text.size(), style_of(token, follows_dot));
  }
  return styles;
}

size_t terminal_height(int descriptor) {
  constexpr size_t usual_height = 24;
  winsize size{};
  return ioctl(descriptor, TIOCGWINSZ, &size) == 0 && size.ws_row > 0 ? size.ws_row : usual_height;
}

}  // namespace

bool is_search_line(std::string_view line) {
  return (line.starts_with("bck") || line.starts_with("fwd")) && line.find_first_of(":?") == 3 &&
         line.find('\n') == line.npos;
}

EntryDisplay::EntryDisplay(FILE* screen) : screen_(screen), has_colours_(Palette(true).is_enabled()) {}

EntryDisplay::Layout EntryDisplay::lay_out(std::string_view earlier, std::string_view text,
                                           size_t cursor) const {
  const std::vector<std::string_view> styles = styles_of(std::string(earlier).append(text));
  Layout layout;
  size_t row = 0, column = 0;
  const auto add = [&](std::string_view shown, std::string_view style) {
    for (; !shown.empty(); shown.remove_prefix(first_character(shown).bytes)) {
      const std::string_view character = shown.substr(0, first_character(shown).bytes);
      const size_t cells = display_width(character);
      const bool starts_line = column == 0;
      if (cells == 0) {
        layout.glyphs.back().text += character;
        continue;
      }
      if (column + cells > width_) ++row, column = 0;
      layout.glyphs.push_back({std::string(character), has_colours_ ? style : "", row, column, starts_line});
      column += cells;
    }
  };
  add(earlier.empty() ? first_prompt : further_prompt, {});
  for (size_t at = 0; at < text.size(); at += first_character(text.substr(at)).bytes) {
    if (at == cursor) layout.cursor = layout.glyphs.size();
    const std::string_view character = text.substr(at, first_character(text.substr(at)).bytes);
    if (character != "\n") {
      add(character == "\t" ? std::string(shown_tab) : printable(character), styles[earlier.size() + at]);
      continue;
    }
    add(" ", {});  // A place for the cursor.
    ++row, column = 0;
    add(is_search_line(text.substr(at + 1)) ? " " : further_prompt, {});
  }
  if (cursor >= text.size()) layout.cursor = layout.glyphs.size();
  add(" ", {});
  return layout;
}

// The terminal has wrapped the lines anew, and kept its cursor on the same character.
void EntryDisplay::follow_resize() {
  const size_t width = terminal_width(fileno(screen_));
  if (std::exchange(width_, width) == width || shown_.glyphs.empty()) return;
  size_t rows = 0;
  for (size_t i = 1, column = 1; i <= shown_.cursor; ++i) {
    const size_t cells = display_width(shown_.glyphs[i].text);
    if (shown_.glyphs[i].starts_line || column + cells > width) ++rows, column = 0;
    column += cells;
  }
  row_ = rows;
  shown_ = {};
}

void EntryDisplay::show(std::string_view earlier, std::string_view text, size_t cursor) {
  follow_resize();
  Layout layout = lay_out(earlier, text, cursor);
  const size_t height = terminal_height(fileno(screen_)), rows = layout.glyphs.back().row + 1;
  const size_t cursor_row = layout.glyphs[layout.cursor].row;
  const size_t top = std::min(first_shown_row_, rows - std::min(rows, height));
  first_shown_row_ = std::clamp(top, cursor_row + 1 - std::min(cursor_row + 1, height), cursor_row);
  layout.cursor -=
      std::erase_if(layout.glyphs, [&](const Glyph& glyph) { return glyph.row < first_shown_row_; });
  for (Glyph& glyph : layout.glyphs) glyph.row -= first_shown_row_;
  std::erase_if(layout.glyphs, [&](const Glyph& glyph) { return glyph.row >= height; });
  draw(std::move(layout));
}

void EntryDisplay::leave(std::string_view earlier, std::string_view text) {
  follow_resize();
  draw(lay_out(earlier, text, text.size()));
  std::fputs("\r\n", screen_);
  std::fflush(screen_);
  forget();
}

void EntryDisplay::forget() {
  shown_ = {};
  row_ = first_shown_row_ = 0;
}

void EntryDisplay::move_to(const Glyph& glyph, std::string& out) {
  out += '\r';
  if (glyph.row < row_) out += fmt::format("\x1b[{}A", row_ - glyph.row);
  if (glyph.row > row_) out += fmt::format("\x1b[{}B", glyph.row - row_);
  if (glyph.column > 0) out += fmt::format("\x1b[{}C", glyph.column);
  row_ = glyph.row;
}

void EntryDisplay::draw(Layout layout) {
  const std::vector<Glyph>& glyphs = layout.glyphs;
  const auto [new_end, old_end] = std::ranges::mismatch(glyphs, shown_.glyphs);
  std::string out;
  if (new_end != glyphs.end() || old_end != shown_.glyphs.end()) {
    // Where the two differ in place, only the glyph before is known to be on the screen.
    const bool is_in_place = new_end != glyphs.end() && old_end != shown_.glyphs.end() &&
                             new_end->row == old_end->row && new_end->column == old_end->column &&
                             (new_end->column > 0 || new_end == glyphs.begin());
    const auto first = is_in_place || new_end == glyphs.begin() ? new_end : new_end - 1;
    move_to(*first, out);
    out += "\x1b[J";
    std::string_view style;
    for (auto glyph = first; glyph != glyphs.end(); ++glyph) {
      if (glyph->style != style) out.append(style.empty() ? "" : plain_style).append(glyph->style);
      style = glyph->style;
      out.append(glyph->starts_line && glyph != first ? "\r\n" : "").append(glyph->text);
    }
    if (!style.empty()) out += plain_style;
    row_ = glyphs.back().row;
  }
  if (!out.empty() || layout.cursor != shown_.cursor) move_to(glyphs[layout.cursor], out);
  shown_ = std::move(layout);
  std::fwrite(out.data(), 1, out.size(), screen_);
  std::fflush(screen_);
}

}  // namespace tenon::shell

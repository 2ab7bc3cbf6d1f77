#pragma once

#include <cstdio>
#include <string>
#include <string_view>
#include <vector>

namespace tenon::shell {

inline constexpr std::string_view first_prompt = "tenon> ", further_prompt = "  ...> ";

// While it searches the history, libedit adds a line with the pattern to the text.
bool is_search_line(std::string_view line);

// Shows the statement that is being typed: in colours, with a prompt on each line, and as much of it around
// the cursor as the terminal has rows. Only what has changed is written.
class EntryDisplay {
 public:
  explicit EntryDisplay(FILE* screen);

  // `earlier` is the part of the statement that can no longer be edited. `cursor` counts bytes of `text`.
  void show(std::string_view earlier, std::string_view text, size_t cursor);
  // Shows all of the text, and goes to the line below it.
  void leave(std::string_view earlier, std::string_view text);
  // After other output. The next show() starts on the cursor's line.
  void forget();

 private:
  struct Glyph {
    std::string text;
    std::string_view style;
    size_t row = 0, column = 0;
    bool starts_line = false;

    bool operator==(const Glyph&) const = default;
  };
  struct Layout {
    std::vector<Glyph> glyphs;
    size_t cursor = 0;  // Its glyph.
  };

  Layout lay_out(std::string_view earlier, std::string_view text, size_t cursor) const;
  void follow_resize();
  void draw(Layout layout);
  void move_to(const Glyph& glyph, std::string& out);

  FILE* screen_;
  bool has_colours_;
  size_t width_ = 0;
  size_t first_shown_row_ = 0;
  Layout shown_;
  size_t row_ = 0;  // Of the terminal's cursor, among those shown.
};

}  // namespace tenon::shell

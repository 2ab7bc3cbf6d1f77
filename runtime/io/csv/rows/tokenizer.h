#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

namespace tenon::engine {

struct CsvDialect {
  // As MySQL and Hive write: there are no quotes, and a backslash protects a delimiter or a line end.
  bool escapes_separators() const { return quote == 0 && escape == '\\'; }

  char delimiter = ',';
  char quote = '"';   // Zero for none.
  char escape = '"';  // What stands before a quote inside quotes.
  bool trims = true;  // Whether spaces around a field, outside any quotes, are padding.
};

struct CsvField {
  const char* data = nullptr;  // Null for a field that a short row lacks.
  uint32_t size = 0;
  bool is_quoted = false;
  bool has_escapes = false;

  // Without its quotes, but with any escapes.
  std::string_view text() const { return {data, size}; }
  bool is_missing() const { return size == 0 && !is_quoted; }
};

enum class RowOutcome : uint8_t {
  row,
  end,
  cut_off,  // The text ends inside the row, and more of the file follows.
  unclosed_quote,
  too_long,
  wrong_width
};
enum class TextEnding : uint8_t { file_ends, file_goes_on };

// Cuts text into rows and fields a byte at a time, and so defines what they are. A line ends with LF, CR or
// both.
class CsvTokenizer {
 public:
  CsvTokenizer(CsvDialect dialect, std::string_view text, TextEnding ending, size_t offset = 0)
      : dialect_(dialect), text_(text), ending_(ending), offset_(offset) {}

  // Writes the offsets at which the row's fields end, as far as there is room. Any other outcome than `row`
  // is the last.
  RowOutcome next(std::span<uint32_t> ends);

  // Of the last row.
  size_t field_count() const { return field_count_; }
  // Whether one of its fields that found no room is not empty.
  bool has_surplus() const { return has_surplus_; }
  size_t offset() const { return offset_; }

 private:
  size_t find_separator(size_t from) const;
  RowOutcome skip_field(size_t& at) const;

  CsvDialect dialect_;
  std::string_view text_;
  TextEnding ending_;
  size_t offset_;
  size_t field_count_ = 0;
  bool has_surplus_ = false;
};

// `written` is all that lies between two separators.
CsvField field_of(std::string_view written, const CsvDialect& dialect);
// The field's value.
std::string unescape(const CsvField& field, const CsvDialect& dialect);

constexpr bool is_line_end(char c) {
  return c == '\n' || c == '\r';
}
// Where the line after the one at `offset` starts; npos if this one has no end.
size_t next_line(std::string_view text, size_t offset);

}  // namespace tenon::engine

#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace tenon::engine {

struct CsvDialect {
  char delimiter = ',';
  char quote = '"';   // Zero for none.
  char escape = '"';  // What stands before a quote inside quotes.
  bool trims = true;  // Whether spaces around a field, outside any quotes, are padding.
};

struct CsvField {
  const char* data = nullptr;
  uint32_t size = 0;
  bool is_quoted = false;
  bool has_escapes = false;

  // Without its quotes, but with any escapes.
  std::string_view text() const { return {data, size}; }
  bool is_missing() const { return size == 0 && !is_quoted; }
};

// Cuts text into rows and fields. A line ends with LF, CR or both.
class CsvTokenizer {
 public:
  // So many readable bytes must follow the text.
  static constexpr size_t padding = 64;

  enum class Outcome : uint8_t {
    row,
    end,
    cut_off,  // The text ends inside the row, and more of the file follows.
    unclosed_quote,
    field_too_long
  };
  enum class Ending : uint8_t { file_ends, file_goes_on };

  CsvTokenizer(CsvDialect dialect, std::string_view text, Ending ending);

  // Fills `fields`, the last ones perhaps as missing. Any other outcome than `row` is the last.
  Outcome next(std::span<CsvField> fields);

  // Of the last row: its fields, and those up to the last that is not missing.
  size_t field_count() const { return field_count_; }
  size_t filled_count() const { return filled_count_; }
  size_t offset() const { return static_cast<size_t>(next_ - begin_); }

 private:
  void list_separators(const char* from);
  const char* find_separator(const char* from);
  Outcome read_quoted(const char*& at, CsvField& field);

  CsvDialect dialect_;
  const char* begin_;
  const char* next_;
  const char* end_;
  Ending ending_;
  // The delimiters and line ends of a window of the text. Listing many at once spares each field a branch
  // that is hard to predict.
  static constexpr size_t window_bytes = 2048;
  const char* window_;
  const char* window_end_;
  size_t separator_count_ = 0, next_separator_ = 0;
  std::array<uint16_t, window_bytes + padding> separators_;
  size_t field_count_ = 0;
  size_t filled_count_ = 0;
};

// The field's value.
std::string unescape(const CsvField& field, const CsvDialect& dialect);

}  // namespace tenon::engine

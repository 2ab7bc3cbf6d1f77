#pragma once

#include "runtime/io/text_output/text_format.h"

namespace tenon::engine {

// Turns batches into text, for one worker. The commonest types are printed in place, several digits at once.
class RowPrinter {
 public:
  // `format` outlives this.
  RowPrinter(MemoryBudget& budget, const TextFormat& format);

  // Prints the rows from `row` on, until there are `enough` bytes, and moves `row` past them. The text is
  // valid until the next call.
  std::string_view print(const Batch& batch, size_t& row, size_t enough);

 private:
  enum class Kind : uint8_t { integer32, integer64, decimal, float64, date, timestamp, text, other };
  struct Column {
    Kind kind;
    char quote;
    uint8_t scale;
    size_t before_size;
    std::array<char, 32> before;  // If it fits, for a copy of fixed size.
    Vector values;
  };

  static Kind kind_of(const TextFormat::Column& column);
  char* make_room(char* out, size_t bytes);
  char* print_text(char* out, const String& text, char column_quote);
  char* print_value(char* out, const Column& column, size_t row);
  char* print_any(char* out, size_t column, size_t row);

  MemoryBudget& budget_;
  const TextFormat& format_;
  std::vector<Column> columns_;
  size_t row_bytes_;  // The most that a row needs, apart from values of any length.
  Block buffer_;
  std::string scratch_;
};

}  // namespace tenon::engine

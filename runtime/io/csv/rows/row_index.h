#pragma once

#include <algorithm>

#include "runtime/io/csv/rows/tokenizer.h"
#include "runtime/memory/block.h"

namespace tenon::engine {

// Where the fields of some rows lie, so that they can be visited a column at a time. Rows in the usual form
// are cut 64 bytes at once, as by Langdale and Lemire ("Parsing gigabytes of JSON per second", 2019). Any
// other row goes to the CsvTokenizer.
class RowIndex {
 public:
  // So many readable bytes must follow the text.
  static constexpr size_t padding = 64;
  enum class ShortRows : uint8_t { allowed, refused };

  RowIndex(MemoryBudget& budget, CsvDialect dialect, size_t width, ShortRows short_rows, size_t most_rows);

  // Indexes the next rows that start from `from` and before `stop`. A blank line is a row only in a table of
  // one column. Any other outcome than `row` is that of the row at end(), which is not indexed.
  RowOutcome fill(std::string_view text, TextEnding ending, size_t from, size_t stop);

  // A row is known by its place among the separators.
  std::span<const uint32_t> rows() const { return {rows_, row_count_}; }
  size_t end() const { return end_; }
  // Of a row of the wrong width.
  const CsvTokenizer& refused_row() const { return tokenizer_; }

  bool may_have_quotes() const { return has_quotes_; }
  bool may_have_escapes() const { return has_escapes_; }
  bool may_have_quoted_line_ends() const { return has_quoted_line_ends_; }

  size_t start_of(uint32_t row) const { return bounds_[row] + 1U; }
  size_t end_of(uint32_t row) const {
    return std::min(next_line(text_, bounds_[row + width_]), text_.size());
  }
  // Without its line end.
  std::string_view text_of(uint32_t row) const {
    return text_.substr(start_of(row), bounds_[row + width_] - start_of(row));
  }
  CsvField field(uint32_t row, size_t column) const;

  // One column's fields, for tight loops.
  struct Column {
    struct Bytes {
      // Whether spaces at its ends may be padding.
      bool is_padded() const { return !was_quoted && (*data == ' ' || data[size - 1] == ' '); }
      bool is(std::string_view text) const {
        return size == text.size() && std::string_view(data, size) == text;
      }

      const char* data;
      uint32_t size;  // UINT32_MAX for a field that its row lacks.
      bool was_quoted = false;
    };
    Bytes written(uint32_t row) const {
      const uint32_t first = bounds[row] + 1;
      return {text + first, bounds[row + 1] - first};
    }
    // Without a quote at each end, if there is anything between them.
    Bytes bare(uint32_t row) const {
      const Bytes bytes = written(row);
      const bool is_quoted = has_quotes && bytes.data[0] == quote && static_cast<int32_t>(bytes.size) > 2 &&
                             bytes.data[bytes.size - 1] == quote;
      return is_quoted ? Bytes{bytes.data + 1, bytes.size - 2, true} : bytes;
    }

    const char* text;
    const uint32_t* bounds;
    char quote;
    bool has_quotes;
  };
  Column column(size_t number) const { return {text_.data(), bounds_ + number, dialect_.quote, has_quotes_}; }

 private:
  bool is_full() const { return row_count_ == most_rows_ || bound_count_ + width_ >= bound_capacity_; }
  size_t list_separators(size_t stop);
  RowOutcome add_lines(size_t first_bound, size_t line_count, size_t stop);
  RowOutcome add_unusual_row();

  const CsvDialect dialect_;
  const size_t width_;
  const ShortRows short_rows_;
  const size_t most_rows_, bound_capacity_;
  Block memory_;
  // A row's fields lie between width + 1 consecutive bounds. A field that it lacks has two equal ones.
  uint32_t* bounds_;
  uint32_t* rows_;
  uint32_t* line_ends_;  // As places among the bounds.
  size_t bound_count_ = 0, row_count_ = 0;

  std::string_view text_;
  TextEnding ending_ = TextEnding::file_ends;
  CsvTokenizer tokenizer_;
  size_t end_ = 0;
  bool has_quotes_ = false, has_escapes_ = false, has_quoted_line_ends_ = false;
};

}  // namespace tenon::engine

#pragma once

#include "runtime/io/csv/layout.h"

namespace tenon::engine {

struct PieceSurvey {
  CsvPiece piece;
  bool is_complete = false, ends_file = false;
  std::vector<ColumnEvidence> columns;
  std::optional<uint64_t> bad_byte;  // The first that is not UTF-8.
  SkippedRows skipped;

  // The rows at its end that have only separators.
  uint64_t empty_rows = 0, empty_rows_start = 0;
  bool ends_with_cr_lf = false;
  bool ends_with_total = false;  // Its last row with a value does.

  // A stray quote that meets another joins lines which each have the table's width.
  std::optional<uint64_t> joined_lines;  // The first such row.
  size_t most_joined_fields = 0;
  bool has_other_quoted_field = false;
};

// Reads one piece after another, for one worker.
class Surveyor {
 public:
  // All of these outlive it. Without `options` it looks only for the rows.
  Surveyor(MemoryBudget& budget, const TextFile& file, const CsvLayout& layout, const CsvOptions* options);

  // The rows from `start`, where one is known to start, to the first that starts at or after `end`.
  PieceSurvey read(const Worker& worker, uint64_t start, uint64_t end);
  // The same from the first line at or after `near` that seems to start a row. It gives an incomplete result
  // in place of an error.
  PieceSurvey guess(const Worker& worker, uint64_t near, uint64_t end);

 private:
  void load(uint64_t end);
  RowOutcome read_rows(const Worker& worker, uint64_t end, PieceSurvey& result);
  void finish(PieceSurvey& result) const;
  void observe_last_rows(PieceSurvey& result) const;
  void observe_quotes(PieceSurvey& result) const;
  std::string cause_of(RowOutcome outcome) const;
  [[noreturn]] void refuse(RowOutcome outcome) const;

  MemoryBudget& budget_;
  const TextFile& file_;
  const CsvLayout& layout_;
  const CsvOptions* options_;
  RowIndex index_;
  Block buffer_;
  uint64_t offset_ = 0;  // Of `text_`.
  std::string_view text_;
  TextEnding ending_ = TextEnding::file_ends;
};

// Adds the values that `index` has in one column.
void observe_column(const RowIndex& index, size_t column, const CsvOptions& options,
                    ColumnEvidence& evidence);

}  // namespace tenon::engine

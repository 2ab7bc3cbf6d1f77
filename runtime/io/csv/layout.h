#pragma once

#include "runtime/io/csv/csv.h"
#include "runtime/io/csv/rows/row_index.h"
#include "runtime/io/values/spellings.h"

namespace tenon::engine {

// Whole rows, which one worker reads at once.
struct CsvPiece {
  // Rows that ignore_errors leaves out.
  struct Gap {
    uint64_t start, end;
  };

  uint64_t start = 0, end = 0, rows = 0;
  std::vector<Gap> gaps;  // Ascending.
};

// The rows that ignore_errors leaves out.
struct SkippedRows {
  void add(const SkippedRows& other) {
    if (other.count > 0 && (count == 0 || other.first < first))
      std::tie(first, cause) = std::tie(other.first, other.cause);
    count += other.count;
  }

  uint64_t count = 0, first = 0;  // The first one's offset.
  std::string cause;
};

struct ColumnEvidence {
  void add(const ColumnEvidence& later) {
    spellings.add(later.spellings);
    has_empty |= later.has_empty;
    has_value |= later.has_value;
    has_formatted |= later.has_formatted;
    misfits_date_format |= later.misfits_date_format;
    misfits_timestamp_format |= later.misfits_timestamp_format;
  }

  SpellingEvidence spellings;
  bool has_empty = false;
  bool has_value = false;
  bool has_formatted = false, misfits_date_format = false, misfits_timestamp_format = false;
};

struct CsvLayout {
  struct Column {
    Spelling spelling = Spelling::as_declared;
    std::optional<DateFormat> format;  // In place of the spelling.
    ColumnStatistics statistics;
    bool is_guessed = false;  // Then every value is known to convert.
  };

  RowIndex make_index(MemoryBudget& budget, size_t most_rows) const {
    return {budget, dialect, field_count,
            is_strict ? RowIndex::ShortRows::refused : RowIndex::ShortRows::allowed, most_rows};
  }

  CsvDialect dialect;
  bool is_windows_1252 = false;
  std::optional<std::string> null_text;
  // Only an empty field without quotes, or `null_text`, is NULL. No row may be short.
  bool is_strict = false;
  uint64_t data_start = 0;
  size_t skipped_lines = 0;
  bool has_header = false;
  size_t field_count = 0;  // Zero for an empty file.
  std::vector<std::string> header;
  double rows = 0;  // An estimate, before the survey.

  // From the survey.
  std::vector<ColumnDefinition> definitions;
  std::vector<ColumnEvidence> evidence;  // Until the types are chosen.
  std::vector<Column> columns;
  std::optional<std::vector<CsvPiece>> pieces;
  SkippedRows skipped;
  std::vector<std::string> notices;  // Each goes on from the file's name.
};

struct CsvFile {
  TextFile text;
  CsvLayout layout;
};

// Runs its argument on all workers, or on the one that has a small file to itself.
using Workforce = std::function<void(const std::function<void(Worker&)>&)>;

// The pieces of a file, for any worker and in any order.
struct CsvPieces {
  size_t count = 0;
  std::function<CsvPiece(const Worker&, size_t)> find;
};

CsvLayout detect_layout(const TextFile& file, const CsvOptions& options);
void survey(OperatorContext& context, const Workforce& workforce, const TextFile& file,
            const CsvOptions& options, CsvLayout& layout);
// For a file whose survey was deferred. It outlives the result.
CsvPieces survey_on_demand(OperatorContext& context, const CsvFile& file);
// For ignore_errors: leaves out the rows with a value that a declared type, or the encoding, refuses.
void skip_unreadable_rows(OperatorContext& context, CsvFile& file);
std::shared_ptr<const DataSource> make_csv_source(CsvFile file);

// For a row that is not closed or too long.
Error malformed_row(const TextFile& file, uint64_t offset, RowOutcome outcome);

}  // namespace tenon::engine

#pragma once

#include "runtime/base/error.h"
#include "runtime/io/csv/spellings.h"
#include "runtime/io/csv/tokenizer.h"
#include "runtime/io/file/decoders.h"
#include "runtime/io/file/options.h"
#include "runtime/io/file/text_file.h"

// A CSV file is read in three steps. Its first rows give the layout. A parallel survey of all rows finds
// where pieces of it start, and the evidence for the columns' types. Each scan then reads the pieces.
namespace tenon::engine {

// What the user has said. The rest is detected.
struct CsvOptions {
  // Declared columns, such as those that COPY FROM loads into, are read by PostgreSQL's rules.
  CsvOptions(FileOptions& options, std::vector<ColumnDefinition> declared_columns);

  std::optional<char> delimiter, quote, escape;
  std::optional<bool> header, trim, is_windows_1252, decimal_comma, day_first;
  std::optional<size_t> skip;
  std::optional<std::string> null_text;
  bool all_text = false;
  bool guesses_header = true;
  bool defers_survey = false;  // Until a scan gets there. Only for declared columns.
  std::vector<ColumnDefinition> declared;
  std::vector<ColumnDefinition> types;  // Of some columns, in place of the guesses.
};

struct ColumnEvidence {
  void add(const ColumnEvidence& later) {
    spellings.add(later.spellings);
    has_empty |= later.has_empty;
    has_value |= later.has_value;
  }

  SpellingEvidence spellings;
  bool has_empty = false;
  bool has_value = false;
};

struct CsvLayout {
  struct Piece {
    uint64_t start = 0, end = 0, rows = 0;
  };
  struct Column {
    Spelling spelling = Spelling::as_declared;
    ColumnStatistics statistics;
  };

  // Whether a line that is blank is a row.
  bool keeps_blank_lines() const { return field_count == 1; }

  CsvDialect dialect;
  bool is_windows_1252 = false;
  std::optional<std::string> null_text;
  // Only an empty field without quotes, or `null_text`, is NULL. No row may be short.
  bool is_strict = false;
  uint64_t data_start = 0;
  size_t skipped_lines = 0;
  bool has_header = false;
  size_t field_count = 0;
  std::vector<std::string> header;
  double rows = 0;  // An estimate, before the survey.

  // From the survey.
  std::vector<ColumnDefinition> definitions;
  std::vector<ColumnEvidence> evidence;  // Until the types are chosen.
  std::vector<Column> columns;
  std::optional<std::vector<Piece>> pieces;
  std::vector<std::string> notices;
};

struct CsvFile {
  TextFile text;
  CsvLayout layout;
};

// The pieces of a file, for any worker and in any order.
struct CsvPieces {
  size_t count = 0;
  std::function<CsvLayout::Piece(const Worker&, size_t)> find;
};

CsvLayout detect_layout(const TextFile& file, const CsvOptions& options);
void survey(QueryContext& query, const TextFile& file, const CsvOptions& options, CsvLayout& layout);
// For a file whose survey was deferred. It outlives the result.
CsvPieces survey_on_demand(OperatorContext& context, const CsvFile& file);
// The layout and the survey. `cache_key` tells requests with different options apart.
CsvFile examine_csv(QueryContext& query, TextFile file, const CsvOptions& options,
                    const std::string& cache_key);
// Columns of one name get one type and one spelling, as if the files were one. Notices call them `name`.
void choose_types(QueryContext& query, const std::string& name, const CsvOptions& options,
                  std::span<CsvFile> files);
std::shared_ptr<const DataSource> make_csv_source(CsvFile file);
std::vector<FileOption> describe_layout(const CsvLayout& layout);

[[noreturn]] void throw_malformed(const TextFile& file, uint64_t offset, CsvTokenizer::Outcome outcome);

}  // namespace tenon::engine

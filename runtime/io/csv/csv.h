#pragma once

#include "runtime/error.h"
#include "runtime/io/csv/spellings.h"
#include "runtime/io/csv/tokenizer.h"
#include "runtime/io/options.h"
#include "runtime/io/text_file.h"

// A CSV file is read in three steps. Its first rows give the layout. A parallel survey of all rows finds
// where pieces of it start, and the columns' types. Each scan then reads the pieces.
namespace tenon::engine {

// What the user has said. The rest is detected.
struct CsvOptions {
  // `declared` are the columns that COPY FROM loads into, whose rules are PostgreSQL's.
  CsvOptions(FileOptions& options, std::vector<ColumnDefinition> declared_columns);

  std::optional<char> delimiter, quote, escape;
  std::optional<bool> header, trim, is_windows_1252, decimal_comma, day_first;
  std::optional<size_t> skip;
  std::optional<std::string> null_text;
  bool all_text = false;
  std::vector<ColumnDefinition> declared;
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
  bool is_strict =
      false;  // Only an empty field without quotes, or `null_text`, is NULL. No row may be short.
  uint64_t data_start = 0;
  size_t skipped_lines = 0;
  bool has_header = false;
  size_t field_count = 0;
  std::vector<std::string> header;

  // From the survey.
  std::vector<ColumnDefinition> definitions;
  std::vector<Column> columns;
  std::vector<Piece> pieces;
  std::vector<std::string> notices;
};

CsvLayout detect_layout(const TextFile& file, const CsvOptions& options);
void survey(QueryContext& query, const TextFile& file, const CsvOptions& options, CsvLayout& layout);

// `cache_key` tells requests with different options apart.
std::shared_ptr<const DataSource> open_csv(QueryContext& query, TextFile file, const CsvOptions& options,
                                           const std::string& cache_key);
std::vector<FileOption> describe_layout(const CsvLayout& layout);

// Names the file, and the line that holds the byte at `offset`.
Error error_in_line(const TextFile& file, uint64_t offset, SqlState state, std::string_view cause);
[[noreturn]] void throw_malformed(const TextFile& file, uint64_t offset, CsvTokenizer::Outcome outcome);

}  // namespace tenon::engine

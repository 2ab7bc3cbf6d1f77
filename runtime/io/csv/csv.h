#pragma once

#include "runtime/io/file/options.h"
#include "runtime/io/file/text_file.h"
#include "runtime/io/values/date_format.h"

// A CSV file is read in three steps. Its first rows give the layout. A parallel survey of all rows finds
// where pieces of it start, and checks which spellings each column fits. Each scan then converts the columns
// and rows that it needs.
namespace tenon::engine {

// What the user has said. The rest is detected.
struct CsvOptions {
  // Declared columns, such as those that COPY FROM loads into, are read by PostgreSQL's rules.
  CsvOptions(FileOptions& options, std::vector<ColumnDefinition> declared_columns);

  // Differs between options that give a file different layouts.
  std::string key() const;

  std::optional<char> delimiter, quote, escape;
  std::optional<bool> header, trim, is_windows_1252, decimal_comma, day_first, keeps_empty_rows;
  std::optional<size_t> skip;
  std::optional<std::string> null_text;
  std::optional<DateFormat> date_format, timestamp_format;
  bool ignores_errors = false;
  bool all_text = false;
  bool guesses_header = true;
  bool defers_survey = false;  // Until a scan gets there. Only for declared columns.
  std::vector<ColumnDefinition> declared;
  std::vector<std::string> names;       // Of the first columns, in place of the header's.
  std::vector<ColumnDefinition> types;  // Of some columns, in place of the guesses.
};

// A source for each file, or null for an empty one among others. Columns of one name get one type and one
// spelling, as if the files were one. Notices about all of them call them `name`.
std::vector<std::shared_ptr<const DataSource>> open_csv_files(QueryContext& query, const std::string& name,
                                                              std::vector<TextFile> files,
                                                              const CsvOptions& options);

// Every guess, as the option that overrides it and its value.
std::vector<FileOption> describe_csv(QueryContext& query, TextFile file, const CsvOptions& options);

}  // namespace tenon::engine

#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "runtime/io/file/options.h"
#include "runtime/io/file/text_file.h"
#include "runtime/io/values/date_format.h"
#include "runtime/scan/data_source.h"

// A JSON file is a series of objects, on one line each or on many, or else one array of them. Each is a row,
// and their keys are the columns. A parallel survey checks all of it, gathers the evidence for the types, and
// notes where each value starts. While memory allows it keeps these notes, so that a scan only converts what
// it needs. If that is a small part of the text, it keeps a copy too, and the file is read once.
namespace tenon::engine {

struct JsonOptions {
  JsonOptions(FileOptions& options, std::vector<ColumnDefinition> declared_columns);

  // The one of `declared`, or else of `types`, that a key gives values to.
  const ColumnDefinition* column_for(std::string_view key) const;

  // Whether a scan may ask for its values. Those of other keys are only checked.
  bool is_wanted(std::string_view key) const;

  std::optional<std::vector<std::string>> used_names;  // Ascending.
  std::optional<DateFormat> date_format, timestamp_format;
  bool ignores_errors = false;
  bool all_text = false;
  std::vector<ColumnDefinition> declared;
  std::vector<ColumnDefinition> types;  // Of some columns, in place of the guesses.
};

// One source for each file, typed as if they were one. Notices call them `name`. The sources hold memory of
// `query`, so they must not outlive it.
std::vector<std::shared_ptr<const DataSource>> open_json_files(QueryContext& query, const std::string& name,
                                                               std::vector<TextFile> texts,
                                                               JsonOptions given);

}  // namespace tenon::engine

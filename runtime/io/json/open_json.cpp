// From the evidence of a survey to the columns of each file.
#include <fmt/format.h>

#include <algorithm>

#include "runtime/base/spelling.h"
#include "runtime/io/file/column_matcher.h"
#include "runtime/io/json/json_source.h"

namespace tenon::engine {
namespace {

using Columns = std::vector<JsonColumn>;

ColumnStatistics statistics_of(const JsonEvidence& evidence, Type type, uint64_t rows) {
  ColumnStatistics statistics{.may_be_null = evidence.values() < rows};
  statistics.null_fraction = 1 - static_cast<double>(evidence.values()) / static_cast<double>(rows);
  if (type == TypeId::bigint && evidence.type() == type) {
    statistics.range = evidence.range();
    statistics.distinct =
        std::min(static_cast<double>(span_of(evidence.range())) + 1, static_cast<double>(rows));
  }
  return statistics;
}

// The keys that match by name get one type.
std::vector<Columns> guess_columns(const std::string& name, const JsonOptions& options,
                                   std::span<const JsonFile> files) {
  ColumnMatcher matcher;
  std::vector<std::vector<size_t>> places;
  std::vector<JsonEvidence> pooled;
  for (const JsonFile& file : files) {
    places.push_back(matcher.add_file(file.keys));
    pooled.resize(matcher.names().size());
    for (size_t i = 0; i < file.keys.size(); ++i) pooled[places.back()[i]].add(file.evidence[i]);
  }
  if (pooled.empty()) {
    const bool has_rows = std::ranges::any_of(files, &JsonFile::rows);
    const bool has_skipped = std::ranges::any_of(files, &JsonFile::skipped_lines);
    throw Error(sqlstate::bad_file_format, fmt::format("\"{}\" {}", name,
                                                       has_rows      ? "has no keys"
                                                       : has_skipped ? "has no JSON object"
                                                                     : "is empty"))
        .with_hint("The option columns gives the table's columns.");
  }
  std::vector<Type> types;
  std::vector<bool> is_used(options.types.size());
  for (size_t i = 0; i < pooled.size(); ++i) {
    const ColumnDefinition* told = options.column_for(matcher.names()[i]);
    if (told != nullptr) is_used[static_cast<size_t>(told - options.types.data())] = true;
    types.push_back(told != nullptr ? told->type : options.all_text ? TypeId::text : pooled[i].type());
  }
  for (size_t i = 0; i < is_used.size(); ++i) {
    if (is_used[i]) continue;
    throw Error(sqlstate::undefined_column,
                fmt::format("option \"types\": {} has no column \"{}\"", name, options.types[i].name))
        .with_hint(did_you_mean(options.types[i].name, matcher.names()));
  }
  std::vector<Columns> columns(files.size());
  for (size_t number = 0; number < files.size(); ++number) {
    const JsonFile& file = files[number];
    for (size_t i = 0; i < file.keys.size(); ++i) {
      const Type type = types[places[number][i]];
      columns[number].push_back(
          {{file.keys[i], type}, statistics_of(file.evidence[i], type, file.rows), {file.keys[i]}});
    }
  }
  return columns;
}

std::vector<Columns> declared_columns(QueryContext& query, const std::string& name,
                                      const JsonOptions& options, std::span<const JsonFile> files) {
  std::vector<Columns> all;
  std::vector<bool> has_key(options.declared.size());
  for (const JsonFile& file : files) {
    Columns& columns = all.emplace_back();
    for (const ColumnDefinition& column : options.declared) columns.push_back({column});
    for (const std::string& key : file.keys) {
      const auto number = static_cast<size_t>(options.column_for(key) - options.declared.data());
      std::vector<std::string>& keys = columns[number].keys;
      keys.insert(key == options.declared[number].name ? keys.end() : keys.begin(), key);
      has_key[number] = true;
    }
  }
  for (size_t i = 0; i < has_key.size(); ++i) {
    if (!has_key[i] && std::ranges::any_of(files, &JsonFile::rows))
      query.add_notice(fmt::format("{}: no object has the key \"{}\"", name, options.declared[i].name));
  }
  return all;
}

void report_skipped(QueryContext& query, std::span<const JsonFile> files) {
  const auto first = std::ranges::find_if(files, &JsonFile::skipped_lines);
  if (first == files.end()) return;
  uint64_t lines = 0;
  for (const JsonFile& file : files) lines += file.skipped_lines;
  const std::string text =
      lines == 1 ? "ignore_errors skipped 1 line, which is this one"
                 : fmt::format("ignore_errors skipped {} lines, of which this is the first", lines);
  query.add_notice(
      error_in_line(first->text, first->first_skipped, sqlstate::bad_file_format, text).message());
}

}  // namespace

JsonOptions::JsonOptions(FileOptions& options, std::vector<ColumnDefinition> declared_columns)
    : used_names(options.list(used_names_option)),
      date_format(DateFormat::from_option(options, "dateformat")),
      timestamp_format(DateFormat::from_option(options, "timestampformat")),
      ignores_errors(options.flag("ignore_errors").value_or(false)),
      all_text(options.flag("all_varchar").value_or(false)),
      declared(std::move(declared_columns)) {
  options.text({"sample_size"});  // All rows are looked at.
  if (options.flag("auto_detect") == false && declared.empty())
    throw Error(sqlstate::invalid_parameter_value, "auto_detect => false needs the option columns");
}

bool JsonOptions::is_wanted(std::string_view key) const {
  // Which rows are skipped must not depend on the query.
  if (ignores_errors && column_for(key) != nullptr) return true;
  if (!declared.empty() && column_for(key) == nullptr) return false;
  return !used_names || std::ranges::binary_search(*used_names, to_lower_ascii(key));
}

// As in SQL, a key that matches no name exactly matches ignoring case.
const ColumnDefinition* JsonOptions::column_for(std::string_view key) const {
  const std::vector<ColumnDefinition>& columns = declared.empty() ? types : declared;
  auto found = std::ranges::find(columns, key, &ColumnDefinition::name);
  if (found == columns.end())
    found = std::ranges::find_if(columns,
                                 [&](const auto& column) { return equal_ignoring_case(column.name, key); });
  return found == columns.end() ? nullptr : &*found;
}

std::vector<std::shared_ptr<const DataSource>> open_json_files(QueryContext& query, const std::string& name,
                                                               std::vector<TextFile> texts,
                                                               JsonOptions given) {
  const auto options = std::make_shared<const JsonOptions>(std::move(given));
  std::vector<JsonFile> files;
  for (TextFile& text : texts) files.push_back({std::move(text)});
  survey_json(query, *options, files);
  report_skipped(query, files);
  std::vector<Columns> columns = options->declared.empty() ? guess_columns(name, *options, files)
                                                           : declared_columns(query, name, *options, files);
  std::vector<std::shared_ptr<const DataSource>> sources;
  for (size_t i = 0; i < files.size(); ++i)
    sources.push_back(make_json_source(std::move(files[i]), std::move(columns[i]), options));
  return sources;
}

}  // namespace tenon::engine

#include <fmt/format.h>

#include "runtime/io/csv/csv.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {

CsvOptions::CsvOptions(FileOptions& options, std::vector<ColumnDefinition> declared_columns)
    : delimiter(options.character({"delim", "delimiter", "sep"})),
      quote(options.character({"quote"})),
      escape(options.character({"escape"})),
      header(options.flag("header")),
      trim(options.flag("trim")),
      skip(options.number("skip")),
      null_text(options.text({"null", "nullstr"})),
      date_format(DateFormat::from_option(options, "dateformat")),
      timestamp_format(DateFormat::from_option(options, "timestampformat")),
      ignores_errors(options.flag("ignore_errors").value_or(false)),
      declared(std::move(declared_columns)) {
  if (const auto encoding = options.choice(
          "encoding", {"utf-8", "utf8", "utf-16", "windows-1252", "win1252", "latin-1", "latin1"}))
    is_windows_1252 = *encoding >= 3;
  if (const auto separator = options.choice("decimal_separator", {".", ","})) decimal_comma = *separator == 1;
  if (const auto order = options.choice("date_order", {"mdy", "dmy"})) day_first = *order == 1;
  if (declared.empty()) {
    all_text = options.flag("all_varchar").value_or(false);
    keeps_empty_rows = options.flag("keep_empty_rows");
    names = options.list("names").value_or(std::vector<std::string>());
  }
  if (delimiter && (*delimiter == 0 || *delimiter == quote.value_or('"')))
    throw Error(sqlstate::invalid_parameter_value, "the delimiter cannot be empty or be the quote");
  // The types always come from all rows.
  const std::optional<std::string> sample_size = options.text({"sample_size"});
  if (int64_t rows = 0; sample_size && !try_parse_bigint(*sample_size, rows))
    throw Error(sqlstate::invalid_parameter_value,
                fmt::format("option \"sample_size\" takes a count or -1, not \"{}\"", *sample_size));
  if (options.flag("auto_detect") == false && declared.empty())
    throw Error(sqlstate::invalid_parameter_value, "auto_detect => false needs the option columns");
}

std::string CsvOptions::key() const {
  std::string key = ignores_errors ? "ignoring" : "";
  const auto add = [&](const auto&... values) {
    ((key += values ? fmt::format(" {}:{}", fmt::formatted_size("{}", *values), *values) : " -"), ...);
  };
  add(delimiter, quote, escape, header, trim, is_windows_1252, keeps_empty_rows, skip, null_text);
  for (const auto* format : {&date_format, &timestamp_format}) add(*format ? &(*format)->written() : nullptr);
  for (const std::string& name : names) add(&name);
  return key;
}

}  // namespace tenon::engine

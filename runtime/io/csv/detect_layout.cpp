#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "runtime/base/text_reader.h"
#include "runtime/io/csv/csv.h"
#include "runtime/storage/table.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

constexpr size_t sample_bytes = size_t{1} << 20;
constexpr size_t sample_rows = 200;
constexpr size_t rows_tried_for_types = 10;
constexpr size_t most_title_lines = 30;
constexpr std::string_view delimiters = ",;\t|";

struct SampleRow {
  std::vector<std::string> cells;
  size_t filled;  // The cells that are not empty.
  size_t start, end;
};
using Sample = std::vector<SampleRow>;

// The rows up to any that is malformed.
Sample read_sample(const CsvDialect& dialect, std::string_view text, CsvTokenizer::Ending ending,
                   size_t offset) {
  Sample rows;
  std::vector<CsvField> fields(Table::max_columns + 1);
  CsvTokenizer counter(dialect, text.substr(offset), ending), tokenizer = counter;
  for (size_t start = offset; rows.size() < sample_rows && counter.next({}) == CsvTokenizer::Outcome::row;
       start = rows.back().end) {
    const std::span<CsvField> row = std::span(fields).first(std::min(fields.size(), counter.field_count()));
    tokenizer.next(row);
    SampleRow& added = rows.emplace_back(SampleRow{{}, 0, start, offset + tokenizer.offset()});
    for (const CsvField& field : row)
      added.filled += added.cells.emplace_back(unescape(field, dialect)).empty() ? 0 : 1;
  }
  return rows;
}

struct Shape {
  size_t width = 1;  // The commonest number of fields.
  double share = 0;  // Of the rows that have it.
};

Shape shape_of(const Sample& rows) {
  std::map<size_t, double> counts;
  double total = 0;
  for (const SampleRow& row : rows) {
    if (row.filled == 0) continue;
    ++counts[row.cells.size()];
    ++total;
  }
  Shape shape;
  for (const auto& [width, count] : counts) {
    if (count / total >= shape.share) shape = {width, count / total};
  }
  return shape;
}

// A title has far fewer cells than the table under it.
size_t count_title_rows(const Sample& rows) {
  const size_t width = shape_of(rows).width;
  std::vector<size_t> filled;
  for (const SampleRow& row : rows) filled.push_back(row.filled);
  std::erase(filled, 0);
  std::ranges::sort(filled);
  const size_t usual = filled.empty() ? 0 : filled[filled.size() / 2];
  const auto is_comment = [](const SampleRow& row) { return row.cells[0].starts_with("# "); };
  const auto is_title = [&](const SampleRow& row) {
    return row.filled == 0 || (is_comment(row) && row.cells.size() != width) ||
           (row.cells.size() < width ? 2 * row.filled <= usual
                                     : row.filled == 1 && usual >= 3 && !row.cells[0].empty());
  };
  // A comment as wide as the table may be its header, unless it stands above a title.
  size_t count = 0;
  for (size_t i = 0; i < rows.size() && (is_title(rows[i]) || is_comment(rows[i])); ++i)
    count = is_title(rows[i]) ? i + 1 : count;
  return count <= most_title_lines && count < rows.size() ? count : 0;
}

bool fits_a_type(const SpellingEvidence& evidence) {
  for (size_t spelling = 0; spelling < spelling_count; ++spelling) {
    if (evidence.fits(static_cast<Spelling>(spelling))) return true;
  }
  return false;
}

bool is_typed(const std::string& cell) {
  SpellingEvidence evidence;
  if (!cell.empty()) evidence.add(cell);
  return fits_a_type(evidence);
}

// How well a delimiter explains the sample. Where two give equally regular rows, as in 1,5;2,5, the right one
// cuts no value in two.
std::tuple<bool, double, double, size_t> score_of(const Sample& rows) {
  const Shape shape = shape_of(rows);
  if (shape.width == 1) return {!rows.empty() && rows[0].cells.size() > 1, 0, 0, 1};
  double typed = 0, all = 0;
  for (const SampleRow& row : std::span(rows).last(std::min(rows.size(), rows_tried_for_types))) {
    typed += static_cast<double>(std::ranges::count_if(row.cells, is_typed));
    all += static_cast<double>(row.cells.size());
  }
  return {true, shape.share, typed / all, shape.width};
}

// Whether commas seem to part the fields of what is one column of numbers, under its name.
bool is_column_of_decimal_commas(const Sample& rows, std::string_view text) {
  if (rows.size() < 2 || rows[0].cells.size() > 1) return false;
  SpellingEvidence evidence;
  for (const SampleRow& row : std::span(rows).subspan(1)) {
    if (row.filled > 0) evidence.add(TextReader::trim(text.substr(row.start, row.end - row.start)));
  }
  return evidence.fits(Spelling::decimal_comma) && evidence.numbers(Spelling::decimal_comma).scale > 0;
}

// Whether every field that opens with a quote also ends with one.
bool pairs_quotes(const CsvDialect& dialect, std::string_view text, CsvTokenizer::Ending ending,
                  size_t width) {
  CsvTokenizer tokenizer(dialect, text, ending);
  std::vector<CsvField> fields(width);
  const auto is_broken = [&](const CsvField& field) {
    return !field.is_quoted && field.text().starts_with(dialect.quote);
  };
  for (;;) {
    const CsvTokenizer::Outcome outcome = tokenizer.next(fields);
    if (outcome != CsvTokenizer::Outcome::row) return outcome != CsvTokenizer::Outcome::unclosed_quote;
    if (std::ranges::any_of(fields, is_broken)) return false;
  }
}

// Sets the delimiter and the escape of `dialect`, and gives the sample as it reads it.
Sample choose_dialect(CsvDialect& dialect, std::string_view candidates, bool may_escape_by_backslash,
                      std::string_view text, CsvTokenizer::Ending ending, size_t offset) {
  Sample rows;
  std::optional<decltype(score_of(rows))> best;
  for (CsvDialect tried = dialect; const char delimiter : candidates) {
    tried.delimiter = delimiter;
    Sample sample = read_sample(tried, text, ending, offset);
    const auto score = score_of(sample);
    // In a tie the comma loses, since values hold one more often than any other delimiter.
    if (best && (score < best || (score == best && (dialect.delimiter != ',' || !std::get<bool>(score)))))
      continue;
    best = score;
    rows = std::move(sample);
    dialect = tried;
  }
  if (candidates.size() > 1 && dialect.delimiter == ',' && is_column_of_decimal_commas(rows, text))
    dialect.delimiter = ';';
  if (may_escape_by_backslash && text.find(std::string{'\\', dialect.quote}) != std::string_view::npos) {
    CsvDialect escaping = dialect;
    escaping.escape = '\\';
    const size_t width = shape_of(rows).width;
    if (!pairs_quotes(dialect, text.substr(offset), ending, width) &&
        pairs_quotes(escaping, text.substr(offset), ending, width))
      dialect = escaping;
  }
  return read_sample(dialect, text, ending, offset);
}

// The first row is a header unless it has values like those below it. Years in order are names too.
bool looks_like_header(std::span<const SampleRow> rows) {
  std::vector<std::string> values;
  for (size_t column = 0; column < rows[0].cells.size(); ++column) {
    const std::string& first = rows[0].cells[column];
    if (first.empty() || is_null_marker(first)) continue;
    SpellingEvidence own, below;
    own.add(first);
    for (const SampleRow& row : rows.subspan(1)) {
      if (column < row.cells.size() && !row.cells[column].empty()) below.add(row.cells[column]);
    }
    if (fits_a_type(below) && !fits_a_type(own) &&
        std::ranges::any_of(first, [](char c) { return !TextReader::is_digit(c); }))
      return true;
    if (fits_a_type(own) && first.size() > (own.fits(Spelling::boolean) ? 1 : 0)) values.push_back(first);
  }
  const auto is_year = [](const std::string& text) {
    return text.size() == 4 && text >= "1800" && text <= "2200" &&
           std::ranges::all_of(text, TextReader::is_digit);
  };
  return values.empty() ||
         (values.size() >= 2 && values.size() < rows[0].filled && std::ranges::all_of(values, is_year) &&
          std::ranges::adjacent_find(values, std::greater_equal()) == values.end());
}

// Whether a column of text repeats the first row's cell, or holds only codes of that cell's length.
bool resembles_rows_below(std::span<const SampleRow> rows) {
  constexpr size_t least_codes = 10;
  bool resembles = false;
  for (size_t column = 0; column < rows[0].cells.size(); ++column) {
    const std::string& first = rows[0].cells[column];
    const auto is_code = [&](const std::string& cell) {
      return cell.size() == first.size() &&
             std::ranges::none_of(cell, [](char c) { return c >= 'a' && c <= 'z'; });
    };
    SpellingEvidence below;
    size_t cells = 0, codes = 0;
    for (const SampleRow& row : rows.subspan(1)) {
      if (column >= row.cells.size() || row.cells[column].empty() || is_null_marker(row.cells[column]))
        continue;
      below.add(row.cells[column]);
      ++cells;
      codes += is_code(row.cells[column]) ? 1 : 0;
      resembles |= row.cells[column] == first;
    }
    if (fits_a_type(below)) return false;
    resembles |= is_code(first) && codes >= least_codes && codes == cells;
  }
  return resembles;
}

bool is_name_of(const std::string& cell, const ColumnDefinition& column) {
  return equal_ignoring_case(TextReader::trim(cell), column.name);
}

// Empty if there is no doubt about the guess.
std::string_view doubt_about_header(const CsvLayout& layout, const CsvOptions& options,
                                    std::span<const SampleRow> rows) {
  if (options.header) return {};
  if (!layout.is_strict && !layout.has_header)
    return "the first row looks like data, not like names; header => true overrides that";
  if (!layout.is_strict && resembles_rows_below(rows))
    return "the first row is read as names, but resembles the others; header => false overrides that";
  const bool has_name =
      std::ranges::find_first_of(rows[0].cells, options.declared, is_name_of) != rows[0].cells.end();
  return has_name && !layout.has_header
             ? "the first row is read as data, but holds a column's name; the option header skips it"
             : "";
}

}  // namespace

CsvOptions::CsvOptions(FileOptions& options, std::vector<ColumnDefinition> declared_columns)
    : delimiter(options.character({"delim", "delimiter", "sep"})),
      quote(options.character({"quote"})),
      escape(options.character({"escape"})),
      header(options.flag("header")),
      trim(options.flag("trim")),
      skip(options.number("skip")),
      null_text(options.text({"null", "nullstr"})),
      declared(std::move(declared_columns)) {
  if (const auto encoding = options.choice(
          "encoding", {"utf-8", "utf8", "utf-16", "windows-1252", "win1252", "latin-1", "latin1"}))
    is_windows_1252 = *encoding >= 3;
  if (const auto separator = options.choice("decimal_separator", {".", ","})) decimal_comma = *separator == 1;
  if (const auto order = options.choice("date_order", {"mdy", "dmy"})) day_first = *order == 1;
  if (declared.empty()) all_text = options.flag("all_varchar").value_or(false);
  if (delimiter && (*delimiter == 0 || *delimiter == quote.value_or('"')))
    throw Error(sqlstate::invalid_parameter_value, "the delimiter cannot be empty or be the quote");
}

CsvLayout detect_layout(const TextFile& file, const CsvOptions& options) {
  std::string bytes = file.start(sample_bytes);
  const auto ending =
      bytes.size() == file.size() ? CsvTokenizer::Ending::file_ends : CsvTokenizer::Ending::file_goes_on;
  bytes.append(CsvTokenizer::padding, '\0');
  const std::string_view text(bytes.data(), bytes.size() - CsvTokenizer::padding);
  if (text.starts_with("PK\x03\x04") || text.starts_with("\xD0\xCF\x11\xE0") ||
      (options.declared.empty() && text.substr(0, 1024).find('\0') != std::string_view::npos)) {
    throw Error(sqlstate::bad_file_format, fmt::format("\"{}\" holds binary data, not text", file.path()))
        .with_hint(
            "Save a spreadsheet as CSV, and unpack an archive other than gzip or zstd. Read Parquet with "
            "read_parquet().");
  }

  CsvLayout layout{.null_text = options.null_text, .is_strict = !options.declared.empty()};
  layout.dialect = {',', options.quote.value_or('"'), options.escape.value_or(options.quote.value_or('"')),
                    options.trim.value_or(!layout.is_strict)};
  size_t offset = text.starts_with("\xEF\xBB\xBF") ? 3 : 0;
  const auto skip_line = [&] {
    offset = std::min(text.find_first_of("\r\n", offset), text.size());
    offset = std::min(offset + (text.substr(offset).starts_with("\r\n") ? 2 : 1), text.size());
  };
  std::string candidates(layout.is_strict ? extension_of(file.path()) == ".tsv" ? "\t" : "," : delimiters);
  if (text.substr(offset).starts_with("sep=") && text.find_first_of("\r\n") == offset + 5) {
    candidates = text[offset + 4];
    skip_line();
  }
  if (options.delimiter) candidates = *options.delimiter;
  for (size_t line = 0; line < options.skip.value_or(0) && offset < text.size(); ++line) skip_line();

  const Sample rows =
      choose_dialect(layout.dialect, candidates, !options.escape && !layout.is_strict, text, ending, offset);
  const size_t titles = options.skip || layout.is_strict ? 0 : count_title_rows(rows);
  layout.data_start = titles < rows.size() ? rows[titles].start : offset;
  layout.skipped_lines = options.skip.value_or(titles);
  if (std::any_of(rows.begin(), rows.begin() + static_cast<ptrdiff_t>(titles),
                  [](const SampleRow& row) { return row.filled > 0; })) {
    layout.notices.push_back(fmt::format("{}: skipped {} above the table; skip => 0 keeps them", file.path(),
                                         titles == 1 ? "1 line" : fmt::format("{} lines", titles)));
  }
  layout.field_count = options.declared.size();
  if (rows.empty() && offset < text.size() && !layout.is_strict) {
    const auto outcome = CsvTokenizer(layout.dialect, text.substr(offset), ending).next({});
    throw_malformed(
        file, offset,
        outcome == CsvTokenizer::Outcome::cut_off ? CsvTokenizer::Outcome::field_too_long : outcome);
  }
  if (!layout.is_strict && shape_of(rows).share == 0)
    throw Error(sqlstate::bad_file_format, fmt::format("\"{}\" is empty", file.path()));
  if (rows.empty()) return layout;

  layout.rows = static_cast<double>(file.size() * rows.size()) / static_cast<double>(rows.back().end);
  const SampleRow& first = rows[titles];
  layout.has_header = options.header.value_or(
      layout.is_strict
          ? options.guesses_header && std::ranges::equal(first.cells, options.declared, is_name_of)
          : looks_like_header(std::span(rows).subspan(titles)));
  if (layout.has_header) {
    layout.header = first.cells;
    layout.data_start = first.end;
  }
  if (const std::string_view doubt = doubt_about_header(layout, options, std::span(rows).subspan(titles));
      !doubt.empty())
    layout.notices.push_back(fmt::format("{}: {}", file.path(), doubt));
  if (!layout.is_strict)
    layout.field_count =
        layout.has_header ? first.cells.size() : std::max(first.cells.size(), shape_of(rows).width);
  if (layout.field_count > Table::max_columns)
    throw Error(sqlstate::too_many_columns,
                fmt::format("\"{}\" has more than {} columns", file.path(), Table::max_columns));
  return layout;
}

}  // namespace tenon::engine

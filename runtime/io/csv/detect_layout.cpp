// A file's dialect, and where its table starts.
#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>

#include "runtime/base/text_reader.h"
#include "runtime/io/csv/sample.h"
#include "runtime/storage/table_definition.h"

namespace tenon::engine {
namespace {

constexpr size_t sample_bytes = size_t{1} << 20;
constexpr size_t sample_rows = 200;
constexpr size_t rows_tried_for_types = 10;
constexpr size_t most_title_lines = 30;
constexpr std::string_view delimiters = ",;\t|";
constexpr size_t npos = std::string_view::npos;

// Some of the file, from the start of a line on.
struct Excerpt {
  Excerpt(const TextFile& file, uint64_t start)
      : offset(start), text(start == 0 ? file.start(sample_bytes) : "") {
    if (start > 0) {
      text.resize(sample_bytes);
      text.resize(file.read_some(start, text.data(), text.size()));
    }
    ending = text.size() < sample_bytes ? TextEnding::file_ends : TextEnding::file_goes_on;
  }

  void drop(size_t bytes) {
    bytes = std::min(bytes, text.size());
    text.erase(0, bytes);
    offset += bytes;
  }

  // Up to any row that is malformed.
  template <class Visit>
  RowOutcome for_each_row(const CsvDialect& dialect, const Visit& visit) const {
    std::vector<uint32_t> ends(max_table_columns + 1);
    std::vector<CsvField> fields;
    for (CsvTokenizer tokenizer(dialect, text, ending);;) {
      size_t from = tokenizer.offset();
      if (const RowOutcome outcome = tokenizer.next(ends); outcome != RowOutcome::row) return outcome;
      fields.clear();
      for (size_t i = 0; i < std::min(ends.size(), tokenizer.field_count()); from = ends[i++] + 1)
        fields.push_back(field_of(std::string_view(text).substr(from, ends[i] - from), dialect));
      if (!visit(fields, tokenizer.offset())) return RowOutcome::row;
    }
  }

  std::vector<SampleRow> sample(const CsvDialect& dialect) const {
    std::vector<SampleRow> rows;
    for_each_row(dialect, [&](std::span<const CsvField> fields, size_t end) {
      SampleRow row{.start = rows.empty() ? 0 : rows.back().end, .end = end};
      row.cells.reserve(fields.size());
      for (const CsvField& field : fields) {
        row.filled += row.cells.emplace_back(unescape(field, dialect)).empty() ? 0 : 1;
        row.is_quoted.push_back(field.is_quoted);
      }
      rows.push_back(std::move(row));
      return rows.size() < sample_rows;
    });
    return rows;
  }

  uint64_t offset;
  std::string text;
  TextEnding ending;
};

Excerpt without_lines(const TextFile& file, Excerpt excerpt, size_t lines) {
  while (true) {
    const bool goes_on = excerpt.ending == TextEnding::file_goes_on;
    size_t offset = 0;
    for (size_t next = 0; lines > 0 && (next = next_line(excerpt.text, offset)) < excerpt.text.size();
         --lines)
      offset = next;
    if (lines > 0) offset = excerpt.text.size() - (goes_on ? 2 : 0);  // A line end may lie across the border.
    if (lines > 0 && goes_on && excerpt.text[offset] == '\n') ++offset;
    if (goes_on) excerpt = Excerpt(file, excerpt.offset + offset);
    if (!goes_on) excerpt.drop(offset);
    if (lines == 0 || !goes_on) return excerpt;
  }
}

struct Shape {
  size_t width = 1;  // The commonest number of fields.
  double share = 0;  // Of the rows that have it.
};

Shape shape_of(Sample rows) {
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

// A title has far fewer cells than the fuller rows of the table under it.
size_t count_title_rows(Sample rows, const CsvOptions& options) {
  const size_t width = shape_of(rows).width;
  size_t fullest = 0;
  for (const SampleRow& row : rows) fullest = std::max(fullest, row.filled);
  std::vector<size_t> filled;
  for (const SampleRow& row : rows) filled.push_back(row.filled);
  std::erase(filled, 0);
  std::ranges::sort(filled);
  const size_t usual = filled.empty() ? 0 : filled[filled.size() / 2];
  const auto is_comment = [](const SampleRow& row) { return row.cells[0].starts_with("# "); };
  const auto is_title = [&](const SampleRow& row) {
    // Without a header, a row as wide as the table is one of its rows, however empty.
    if (options.header == false && row.cells.size() == width) return false;
    return row.filled == 0 || (is_comment(row) && row.cells.size() != width) ||
           (row.cells.size() < width ? 2 * row.filled <= usual
                                     : row.filled == 1 && fullest >= 3 && !row.cells[0].empty());
  };
  // A comment as wide as the table may be its header, unless it stands above a title.
  size_t count = 0;
  for (size_t i = 0; i < rows.size() && (is_title(rows[i]) || is_comment(rows[i])); ++i)
    count = is_title(rows[i]) ? i + 1 : count;
  return count <= most_title_lines && count < rows.size() ? count : 0;
}

// How well a delimiter explains the sample. Where two give equally regular rows, as in 1,5;2,5, the right one
// cuts no value in two.
std::tuple<bool, double, double, size_t> score_of(Sample rows) {
  const Shape shape = shape_of(rows);
  if (shape.width == 1) return {!rows.empty() && rows[0].cells.size() > 1, 0, 0, 1};
  double typed = 0, all = 0;
  for (const SampleRow& row : rows.last(std::min(rows.size(), rows_tried_for_types))) {
    typed += static_cast<double>(std::ranges::count_if(row.cells, is_typed));
    all += static_cast<double>(row.cells.size());
  }
  return {true, shape.share, typed / all, shape.width};
}

// Whether commas seem to part the fields of what is one column of numbers, under its name.
bool is_column_of_decimal_commas(Sample rows, std::string_view text) {
  if (rows.size() < 2 || rows[0].cells.size() > 1) return false;
  SpellingEvidence evidence;
  for (const SampleRow& row : rows.subspan(1)) {
    if (row.filled > 0) evidence.add(TextReader::trim(text.substr(row.start, row.end - row.start)));
  }
  return evidence.fits(Spelling::decimal_comma) && evidence.numbers(Spelling::decimal_comma).scale > 0;
}

// Whether the delimiter seems to part the values of one column. A first line without it is no title then:
// such lines recur among the others, or their text does.
bool is_column_of_lists(Sample rows) {
  constexpr size_t rows_per_lone_value = 5;
  if (rows.empty() || rows[0].cells.size() > 1 || shape_of(rows).width == 1) return false;
  const auto is_list = [](const SampleRow& row) { return row.cells.size() > 1; };
  const Sample lists(std::ranges::find_if(rows, is_list),
                     std::find_if(rows.rbegin(), rows.rend(), is_list).base());
  std::set<std::string_view> items;
  size_t lone_values = 0;
  for (const SampleRow& row : lists) {
    if (is_list(row)) items.insert(row.cells.begin(), row.cells.end());
    lone_values += is_list(row) ? 0 : row.filled;
  }
  for (size_t column = 0; column < lists[0].cells.size(); ++column) {
    if (evidence_of(lists.subspan(1), column).fits_any() && !is_typed(lists[0].cells[column])) return false;
  }
  return (lone_values > 1 && lone_values * rows_per_lone_value >= lists.size()) ||
         std::ranges::any_of(rows.subspan(1), [&](const SampleRow& row) {
           return !is_list(row) && row.filled > 0 && items.contains(row.cells[0]);
         });
}

// Whether every field that opens with a quote also ends with one.
bool pairs_quotes(const CsvDialect& dialect, const Excerpt& excerpt) {
  const RowOutcome outcome =
      excerpt.for_each_row(dialect, [&](std::span<const CsvField> fields, size_t /*end*/) {
        return std::ranges::none_of(fields, [&](const CsvField& field) {
          return !field.is_quoted && field.text().starts_with(dialect.quote);
        });
      });
  return outcome == RowOutcome::end || outcome == RowOutcome::cut_off;
}

// Sets the layout's delimiter, and gives the sample as that reads it.
std::vector<SampleRow> choose_delimiter(CsvLayout& layout, const Excerpt& excerpt) {
  CsvDialect& dialect = layout.dialect;
  const auto occurs = [&](char delimiter) { return excerpt.text.find(delimiter) != npos; };
  std::vector<SampleRow> rows = excerpt.sample(dialect);
  for (CsvDialect tried = dialect; const char delimiter : delimiters.substr(1)) {
    if (!occurs(tried.delimiter = delimiter)) continue;
    std::vector<SampleRow> sample = excerpt.sample(tried);
    const auto score = score_of(sample), best = score_of(rows);
    // In a tie the comma loses, since values hold one more often than any other delimiter.
    if (score < best || (score == best && (dialect.delimiter != ',' || !std::get<bool>(score)))) continue;
    rows = std::move(sample);
    dialect = tried;
  }
  if (dialect.delimiter == ',' && is_column_of_decimal_commas(rows, excerpt.text)) {
    dialect.delimiter = ';';
  } else if (const auto* absent = std::ranges::find_if_not(delimiters, occurs);
             absent != delimiters.end() && is_column_of_lists(rows)) {
    layout.notices.push_back(
        fmt::format("it is read as one column; delim => '{}' splits its lines",
                    dialect.delimiter == '\t' ? "\\t" : std::string(1, dialect.delimiter)));
    dialect.delimiter = *absent;
  } else {
    return rows;
  }
  return excerpt.sample(dialect);
}

void refuse_binary_data(const TextFile& file, std::string_view text, const CsvOptions& options) {
  if (!text.starts_with("PK\x03\x04") && !text.starts_with("\xD0\xCF\x11\xE0") &&
      (!options.declared.empty() || text.substr(0, 1024).find('\0') == npos))
    return;
  throw Error(sqlstate::bad_file_format, fmt::format("\"{}\" holds binary data, not text", file.path()))
      .with_hint(
          "Save a spreadsheet as CSV, and unpack an archive other than gzip or zstd. Read Parquet with "
          "read_parquet(), and open a tenon database with --database or ATTACH.");
}

// Drops the marks and lines above the table from `excerpt`.
std::vector<SampleRow> choose_dialect(const TextFile& file, const CsvOptions& options, Excerpt& excerpt,
                                      CsvLayout& layout) {
  std::optional<char> delimiter;
  if (layout.is_strict) delimiter = extension_of(file.path()) == ".tsv" ? '\t' : ',';
  if (excerpt.text.starts_with("\xEF\xBB\xBF")) excerpt.drop(3);
  if (excerpt.text.starts_with("sep=") && excerpt.text.find_first_of("\r\n") == 5) {
    delimiter = excerpt.text[4];
    excerpt.drop(next_line(excerpt.text, 0));
  }
  if (options.delimiter) delimiter = options.delimiter;
  if (options.skip > 0U) excerpt = without_lines(file, std::move(excerpt), *options.skip);

  CsvDialect& dialect = layout.dialect;
  dialect = {delimiter.value_or(','), options.quote.value_or('"'),
             options.escape.value_or(options.quote.value_or('"')), options.trim.value_or(!layout.is_strict)};
  std::vector<SampleRow> rows = delimiter ? excerpt.sample(dialect) : choose_delimiter(layout, excerpt);
  if (options.escape || layout.is_strict || excerpt.text.find(std::string{'\\', dialect.quote}) == npos)
    return rows;
  CsvDialect escaping = dialect;
  escaping.escape = '\\';
  return pairs_quotes(dialect, excerpt) || !pairs_quotes(escaping, excerpt)
             ? rows
             : excerpt.sample(dialect = escaping);
}

void skip_titles(Sample titles, CsvLayout& layout) {
  if (std::ranges::none_of(titles,
                           [](const SampleRow& row) { return row.filled > 0 || row.cells.size() > 1; }))
    return;
  layout.notices.push_back(
      fmt::format("skipped {} above the table; skip => 0 keeps them",
                  titles.size() == 1 ? "1 line" : fmt::format("{} lines", titles.size())));
}

}  // namespace

CsvLayout detect_layout(const TextFile& file, const CsvOptions& options) {
  Excerpt excerpt(file, 0);
  refuse_binary_data(file, excerpt.text, options);
  CsvLayout layout{.null_text = options.null_text, .is_strict = !options.declared.empty()};
  const std::vector<SampleRow> rows = choose_dialect(file, options, excerpt, layout);
  layout.data_start = excerpt.offset;
  layout.field_count = options.declared.size();
  if (rows.empty() && !excerpt.text.empty() && !layout.is_strict) {
    const RowOutcome outcome = CsvTokenizer(layout.dialect, excerpt.text, excerpt.ending).next({});
    throw malformed_row(file, excerpt.offset,
                        outcome == RowOutcome::cut_off ? RowOutcome::too_long : outcome);
  }
  if (rows.empty() || (!layout.is_strict && shape_of(rows).share == 0)) return layout;

  const size_t titles = options.skip || layout.is_strict ? 0 : count_title_rows(rows, options);
  skip_titles(Sample(rows).first(titles), layout);
  layout.skipped_lines = options.skip.value_or(titles);
  layout.rows =
      static_cast<double>(file.estimated_size() * rows.size()) / static_cast<double>(rows.back().end);

  const SampleRow& first = rows[titles];
  const HeaderGuess guess = guess_header(Sample(rows).subspan(titles), options);
  if (!guess.doubt.empty()) layout.notices.emplace_back(guess.doubt);
  layout.has_header = guess.is_header;
  layout.data_start += guess.is_header ? first.end : first.start;
  for (size_t i = 0; guess.is_header && i < first.cells.size(); ++i)
    layout.header.emplace_back(first.is_quoted[i] ? first.cells[i] : TextReader::trim(first.cells[i]));
  if (!layout.is_strict)
    layout.field_count =
        guess.is_header ? first.cells.size() : std::max(first.cells.size(), shape_of(rows).width);
  if (layout.field_count > max_table_columns)
    throw Error(sqlstate::too_many_columns,
                fmt::format("\"{}\" has more than {} columns", file.path(), max_table_columns));
  return layout;
}

}  // namespace tenon::engine

// Whether a table's first row holds names. It is taken for that in silence only if it differs from the
// others.
#include <algorithm>

#include "runtime/base/text_reader.h"
#include "runtime/io/csv/sample.h"

namespace tenon::engine {
namespace {

constexpr std::string_view looks_like_data =
    "the first row looks like data, not like names; header => true overrides that";
constexpr std::string_view resembles_data =
    "the first row is read as names, but resembles the others; header => false overrides that";

std::vector<std::string_view> cells_below(Sample rows, size_t column) {
  std::vector<std::string_view> cells;
  for (const SampleRow& row : rows.subspan(1)) {
    if (column < row.cells.size() && !row.cells[column].empty() && !is_null_marker(row.cells[column]))
      cells.push_back(row.cells[column]);
  }
  return cells;
}

bool is_year(const std::string& text) {
  return text.size() == 4 && text >= "1800" && text <= "2200" &&
         std::ranges::all_of(text, TextReader::is_digit);
}

bool is_lower_case(char c) {
  return c >= 'a' && c <= 'z';
}

bool is_address(std::string_view cell) {
  return cell.find('@', 1) != std::string_view::npos || cell.find("://") != std::string_view::npos;
}

bool is_usual_name(std::string_view cell) {
  static constexpr std::string_view names[] = {
      "address", "category", "city",  "code",  "comment", "country", "date", "description",
      "email",   "id",       "key",   "label", "name",    "note",    "path", "status",
      "tag",     "text",     "title", "type",  "url",     "value",   "word"};
  cell.remove_prefix(cell.rfind('_') + 1);
  return std::ranges::any_of(names, [&](std::string_view name) {
    return equal_ignoring_case(cell, name) || equal_ignoring_case(cell, std::string(name) + "s");
  });
}

// A bit for each trait that values of one kind tend to share.
unsigned traits_of_text(std::string_view cell) {
  unsigned traits = 0;
  for (const bool trait :
       {std::ranges::any_of(cell, TextReader::is_digit), std::ranges::any_of(cell, is_lower_case),
        is_lower_case(cell[0]), is_address(cell), cell.find('_') != std::string_view::npos})
    traits = traits << 1 | (trait ? 1 : 0);
  return traits;
}

// Whether all cells below agree in a trait that the first lacks, or the reverse.
bool stands_out(std::string_view first, std::span<const std::string_view> below) {
  constexpr size_t least_cells = 3;
  unsigned differing = ~0U;
  for (const std::string_view cell : below) differing &= traits_of_text(cell) ^ traits_of_text(first);
  return below.size() >= least_cells && differing != 0;
}

// Whether the column repeats its first cell, or holds only codes of that cell's length.
bool blends_in(std::string_view first, std::span<const std::string_view> below) {
  constexpr size_t least_codes = 10;
  const auto is_code = [&](std::string_view cell) {
    return cell.size() == first.size() && std::ranges::none_of(cell, is_lower_case);
  };
  return std::ranges::count(below, first) > 0 ||
         (is_code(first) && below.size() >= least_codes && std::ranges::all_of(below, is_code));
}

// Where no types tell.
HeaderGuess guess_by_text(Sample rows) {
  bool differs = false, resembles = false;
  for (size_t column = 0; column < rows[0].cells.size(); ++column) {
    const std::string& first = rows[0].cells[column];
    if (first.empty()) continue;
    const std::vector<std::string_view> below = cells_below(rows, column);
    if (is_address(first) && !below.empty() && std::ranges::all_of(below, is_address))
      return {false, looks_like_data};
    differs |= is_usual_name(first) || stands_out(first, below);
    resembles |= blends_in(first, below);
  }
  return {true, differs && !resembles ? "" : resembles_data};
}

HeaderGuess guess_by_types(Sample rows) {
  bool has_name = false;
  std::vector<std::string> values;  // The cells of the first row that have a type.
  for (size_t column = 0; column < rows[0].cells.size(); ++column) {
    const std::string& first = rows[0].cells[column];
    if (first.empty() || is_null_marker(first)) continue;
    SpellingEvidence own, evidence = evidence_of(rows.subspan(1), column);
    own.add(first);
    const bool is_typed_below = evidence.fits_any();
    // One stray value does not hide that the column is one of numbers or dates.
    if (const auto stray = evidence.stray_value(); stray && *stray != first && !own.fits_any())
      has_name = true;
    evidence.add(own);
    const auto has_quotes = [&](const SampleRow& row) {
      return column < row.cells.size() && row.is_quoted[column];
    };
    if (is_typed_below && has_quotes(rows[0]) && std::ranges::none_of(rows.subspan(1), has_quotes) &&
        first.find(',') == std::string::npos) {
      has_name = true;
      continue;
    }
    has_name |= is_typed_below && !evidence.fits_any() && !std::ranges::all_of(first, TextReader::is_digit);
    if (own.fits_any() && first.size() > (own.fits(Spelling::boolean) ? 1 : 0)) values.push_back(first);
  }
  const bool are_years = std::ranges::all_of(values, is_year);
  if (has_name) return {true, are_years ? "" : resembles_data};
  if (values.empty()) return guess_by_text(rows);
  // Years in order are names too.
  if (are_years && values.size() >= 2 && values.size() < rows[0].filled &&
      std::ranges::adjacent_find(values, std::greater_equal()) == values.end())
    return {true, ""};
  return {false, looks_like_data};
}

bool is_name_of(const std::string& cell, const ColumnDefinition& column) {
  return equal_ignoring_case(TextReader::trim(cell), TextReader::trim(column.name));
}

}  // namespace

bool is_typed(const std::string& cell) {
  SpellingEvidence evidence;
  if (!cell.empty()) evidence.add(cell);
  return evidence.fits_any();
}

SpellingEvidence evidence_of(Sample rows, size_t column) {
  constexpr size_t most_cells = 16;
  SpellingEvidence evidence;
  size_t cells = 0;
  for (const SampleRow& row : rows) {
    if (column >= row.cells.size() || row.cells[column].empty() || is_null_marker(row.cells[column]))
      continue;
    evidence.add(row.cells[column]);
    if (++cells == most_cells) break;
  }
  return evidence;
}

HeaderGuess guess_header(Sample rows, const CsvOptions& options) {
  if (options.header) return {*options.header, ""};
  const std::vector<std::string>& first = rows[0].cells;
  if (!options.declared.empty()) {
    if (options.guesses_header && std::ranges::equal(first, options.declared, is_name_of)) return {true, ""};
    const bool has_name = std::ranges::find_first_of(first, options.declared, is_name_of) != first.end();
    return {false, has_name
                       ? "the first row is read as data, but holds a column's name; header => true skips it"
                       : ""};
  }
  HeaderGuess guess = guess_by_types(rows);
  const auto next =
      std::ranges::find_if(rows.subspan(1), [](const SampleRow& row) { return row.filled > 0; });
  if (guess.is_header && next != rows.end() && !first[0].empty() && 2 * rows[0].filled <= next->filled)
    guess.doubt = "the first row is read as names, but may be a title; skip => 1 drops a line";
  return guess;
}

}  // namespace tenon::engine

#include <fmt/format.h>

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/io/text_output/text_format.h"
#include "runtime/io/values/date_format.h"
#include "runtime/io/values/spellings.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";
constexpr std::string_view formula_starts = "=+-@\t\r";
// Some reader would take these for padding, a quote, the end of the data, or a mark of the file's
// encoding, layout or format.
constexpr std::string_view misleading_starts[] = {" ",    "'",      "\\.",     byte_order_mark,
                                                  "sep=", "PK\x03", "PAR1\x15"};

struct CsvStyle {
  CsvStyle(const std::string& path, FileOptions& options)
      : delimiter(options.character({"delimiter", "delim", "sep"})
                      .value_or(extension_of(path) == ".tsv" ? '\t' : ',')),
        quote(options.character({"quote"}).value_or('"')),
        null_text(options.text({"null", "nullstr"}).value_or("")),
        escapes_formulas(options.flag("escape_formulas").value_or(false)),
        separators{delimiter, quote, '\n', '\r'},
        // A reader that guesses the delimiter must not find another one.
        text_separators(separators + ";\t|") {
    if (delimiter == 0 || quote == 0 || delimiter == quote)
      throw Error(sqlstate::invalid_parameter_value,
                  "the delimiter and the quote must be two different characters");
    if (null_text.find_first_of(separators) != std::string::npos)
      throw Error(sqlstate::invalid_parameter_value,
                  "the text for NULL cannot hold the delimiter, the quote or a line end");
  }

  void append_text(std::string& out, std::string_view text, bool is_forced) const {
    const bool is_formula =
        escapes_formulas && !text.empty() && formula_starts.find(text[0]) != std::string_view::npos;
    const bool misleads =
        text.ends_with(' ') || text.find_first_of(text_separators) != std::string_view::npos ||
        std::ranges::any_of(misleading_starts,
                            [&](std::string_view start) { return text.starts_with(start); });
    append(out, is_formula ? "'" + std::string(text) : text, is_forced || is_formula || misleads);
  }

  void append(std::string& out, std::string_view text, bool is_forced) const {
    if (!is_forced && !text.empty() && text != null_text &&
        text.find_first_of(separators) == std::string_view::npos) {
      out += text;
      return;
    }
    out += quote;
    for (size_t at = 0; (at = text.find(quote)) != std::string_view::npos; text.remove_prefix(at + 1))
      out.append(text.substr(0, at + 1)) += quote;
    out.append(text) += quote;
  }

  // Whether no number, date or timestamp in PostgreSQL's form needs quotes.
  bool leaves_values_bare() const {
    constexpr std::string_view alphabet = "0123456789+-.: eINaBCfinty";
    return separators.find_first_of(alphabet) == std::string::npos &&
           (null_text.empty() || null_text.find_first_not_of(alphabet) != std::string::npos);
  }

  char delimiter, quote;
  std::string null_text;
  bool escapes_formulas;
  std::string separators, text_separators;
};

std::vector<bool> forced_columns(FileOptions& options, const std::vector<std::string>& names) {
  std::vector<bool> is_forced(names.size());
  for (const std::string& wanted : options.list("force_quote").value_or(std::vector<std::string>())) {
    const bool is_exact = std::ranges::count(names, wanted) > 0;
    bool is_known = false;
    for (size_t i = 0; i < names.size(); ++i) {
      if (is_exact ? names[i] == wanted : wanted == "*" || equal_ignoring_case(names[i], wanted))
        is_forced[i] = is_known = true;
    }
    if (is_known) continue;
    throw Error(sqlstate::invalid_column_reference,
                fmt::format("FORCE_QUOTE column \"{}\" not referenced by COPY", wanted))
        .with_hint(did_you_mean(wanted, names));
  }
  return is_forced;
}

std::string header_of(const CsvStyle& style, const std::vector<std::string>& names) {
  std::string header;
  for (const std::string& name : names) {
    // Quotes tell a name such as 2024 from the numbers under it.
    SpellingEvidence evidence;
    if (!name.empty()) evidence.add(name);
    style.append_text(header, name, evidence.fits_any() && !evidence.fits(Spelling::boolean));
    header += &name == &names.back() ? '\n' : style.delimiter;
  }
  return header;
}

}  // namespace

TextFormat csv_format(const std::string& path, FileOptions& options, const std::vector<std::string>& names,
                      const Schema& schema, const TimeZone& zone) {
  const CsvStyle style(path, options);
  const bool has_decimal_comma = options.choice("decimal_separator", {".", ","}) == 1U;
  const std::optional<DateFormat> date_format = DateFormat::from_option(options, "dateformat");
  const std::optional<DateFormat> timestamp_format = DateFormat::from_option(options, "timestampformat");
  const std::vector<bool> is_forced = forced_columns(options, names);

  TextFormat format{.row_end = "\n", .null_text = style.null_text};
  if (options.flag("bom").value_or(false)) format.header = byte_order_mark;
  // PostgreSQL's own spelling, with FORMAT, has PostgreSQL's default. It has no partitions.
  if (options.flag("header").value_or(!options.text({"format"}) || options.has("partition_by")))
    format.header += header_of(style, names);
  format.quote = style.quote;
  format.quoted_starts = misleading_starts;
  format.mark({&style.quote, 1}, TextFormat::special);
  format.mark(style.text_separators, TextFormat::quoted);
  for (const std::string_view start : misleading_starts)
    format.mark(start.substr(0, 1), TextFormat::maybe_quoted_at_start);
  if (style.escapes_formulas) format.mark(formula_starts, TextFormat::special_at_start);
  format.mark(" ", TextFormat::quoted_at_end);

  for (size_t i = 0; i < schema.size(); ++i) {
    const Type type = schema[i].type;
    TextFormat::Column& column = format.columns.emplace_back(TextFormat::Column{
        type, std::string(i == 0 ? 0 : 1, style.delimiter), is_forced[i] ? style.quote : '\0'});
    if (type.id == TypeId::text) {
      column.append = [style, forces = bool{is_forced[i]}](std::string& out, const Cell& cell) {
        style.append_text(out, cell.string().view(), forces);
      };
      continue;
    }
    const bool changes_point = has_decimal_comma && type.is_number() && !type.is_integer();
    const std::optional<DateFormat> own_format = type.id == TypeId::date   ? date_format
                                                 : type.is_point_in_time() ? timestamp_format
                                                                           : std::nullopt;
    column.has_usual_form = style.leaves_values_bare() && !changes_point && !own_format;
    column.append = [=, forces = bool{is_forced[i]}](std::string& out, const Cell& cell) {
      std::string value;
      if (own_format) {
        value = own_format->write(type.id == TypeId::date          ? cell.as<int32_t>() * microseconds_per_day
                                  : type.id == TypeId::timestamptz ? zone.to_local(cell.as<int64_t>())
                                                                   : cell.as<int64_t>());
      } else {
        append_text_form(value, type, cell, zone);
      }
      if (changes_point) std::ranges::replace(value, '.', ',');
      style.append(out, value, forces);
    };
  }
  return format;
}

}  // namespace tenon::engine

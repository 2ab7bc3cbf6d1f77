#include "runtime/io/csv/column_types.h"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/base/spelling.h"
#include "runtime/base/utf8.h"
#include "runtime/io/file/decoders.h"

namespace tenon::engine {
namespace {

using enum Spelling;
using Loss = SpellingEvidence::Loss;

// Chooses between two spellings where a column fits both. Other columns that fit only one are the best
// witness.
class Choice {
 public:
  Choice(Spelling first, Spelling second, std::optional<bool> told, std::span<const ColumnEvidence> columns)
      : first_(first), second_(second), told_(told) {
    for (const ColumnEvidence& column : columns)
      lead_of_second_ += (column.spellings.fits(second) ? 1 : 0) - (column.spellings.fits(first) ? 1 : 0);
  }

  bool is_guess() const { return !told_ && lead_of_second_ == 0; }

  std::optional<Spelling> for_column(const SpellingEvidence& evidence, bool guesses_second) const {
    const bool prefers_second = told_.value_or(lead_of_second_ == 0 ? guesses_second : lead_of_second_ > 0);
    if (evidence.fits(prefers_second ? second_ : first_)) return prefers_second ? second_ : first_;
    if (!told_ && evidence.fits(prefers_second ? first_ : second_)) return prefers_second ? first_ : second_;
    return {};
  }

 private:
  Spelling first_, second_;
  std::optional<bool> told_;
  int lead_of_second_ = 0;
};

struct Verdict {
  Type type = TypeId::text;
  Spelling spelling = as_declared;  // Of the values, even if the type is text.
  std::optional<DateFormat> format;
  bool is_guess = true;
  std::vector<std::string> remarks;  // Each goes on from the column's name.
};

std::string as_literal(std::string_view text) {
  std::string literal = "'";
  for (const char c : text) literal.append(c == '\'' ? 2 : 1, c);
  return literal + "'";
}

std::string_view reason_for(Loss loss) {
  switch (loss) {
    case Loss::digits: return "a float would change some of its digits";
    case Loss::finer_time: return "it has digits beyond the microseconds";
    case Loss::address: return "it may hold addresses";
    case Loss::version: return "it may hold versions or codes";
    case Loss::currency: return "it has several currencies";
    case Loss::none: break;
  }
  return {};
}

class TypeChooser {
 public:
  TypeChooser(const CsvOptions& options, char delimiter, std::span<const ColumnEvidence> columns)
      : options_(options),
        delimiter_(delimiter),
        has_decimal_commas_(std::ranges::any_of(columns,
                                                [](const ColumnEvidence& column) {
                                                  return column.spellings.fits(decimal_comma) &&
                                                         column.spellings.numbers(decimal_comma).scale > 0;
                                                })),
        decimals_(decimal_point, decimal_comma, options.decimal_comma, columns),
        dates_(month_first, day_first, options.day_first, columns) {}

  Verdict choose(const std::string& name, const ColumnEvidence& column) const {
    if (column.has_formatted && !column.misfits_date_format)
      return {TypeId::date, as_declared, options_.date_format};
    if (column.has_formatted && !column.misfits_timestamp_format)
      return {TypeId::timestamp, as_declared, options_.timestamp_format};
    const SpellingEvidence& evidence = column.spellings;
    Spelling spelling =
        decimals_.for_column(evidence, is_european() && evidence.numbers(decimal_point).has_groups)
            .value_or(dates_.for_column(evidence, is_european()).value_or(as_declared));
    for (const Spelling certain : {boolean, year_first, with_offset, time_of_day})
      spelling = evidence.fits(certain) ? certain : spelling;
    Verdict verdict{evidence.nearest_type(spelling), spelling};
    const Loss loss = evidence.loss(spelling);
    const bool is_settled =
        (loss == Loss::address && options_.decimal_comma) || (loss == Loss::version && options_.day_first);
    if (loss != Loss::none && !is_settled) {
      verdict.remarks.push_back(fmt::format("is text, since {}; types => {{{}: '{}'}} overrides that",
                                            reason_for(loss), as_literal(name), verdict.type.name()));
      verdict.type = TypeId::text;
    } else if (spells_numbers(spelling)) {
      remark_on_numbers(evidence, verdict);
    } else if (spelling == day_first || spelling == month_first) {
      remark_on_dates(evidence, verdict);
    } else if (const std::optional<std::string> stray = evidence.stray_value();
               stray && spelling == as_declared) {
      const std::string shown = is_valid_utf8(*stray) ? *stray : from_windows_1252(*stray);
      verdict.remarks.push_back(
          fmt::format("is text because of one value, \"{}\"; nullstr => {} reads that as NULL", shown,
                      as_literal(shown)));
    }
    return verdict;
  }

 private:
  bool is_european() const { return delimiter_ == ';'; }

  void remark_on_numbers(const SpellingEvidence& evidence, Verdict& verdict) const {
    const NumberShape &with_point = evidence.numbers(decimal_point),
                      &read = evidence.numbers(verdict.spelling);
    const bool is_comma = verdict.spelling == decimal_comma;
    const bool is_toss_up = evidence.fits(decimal_point) && evidence.fits(decimal_comma) &&
                            decimals_.is_guess() &&
                            (with_point.has_groups || (with_point.scale > 0 && is_european()));
    // Where commas part the fields, "1,2" is as likely a list. Without any decimals, 1.200.300 may be a code.
    const bool is_unusual =
        is_comma && !options_.decimal_comma &&
        (delimiter_ == ',' ? read.scale > 0 || read.has_groups : read.has_groups && !has_decimal_commas_);
    if (is_toss_up || is_unusual) {
      verdict.remarks.push_back(
          fmt::format("is read with '{}' before the decimals; decimal_separator => '{}' overrides that",
                      is_comma ? ',' : '.', is_comma ? '.' : ','));
    }
    if (read.has_brackets)
      verdict.remarks.emplace_back(
          "has amounts in brackets, which are read as negative; all_varchar => true keeps the text");
  }

  void remark_on_dates(const SpellingEvidence& evidence, Verdict& verdict) const {
    if (evidence.fits(day_first) && evidence.fits(month_first) && dates_.is_guess()) {
      verdict.remarks.emplace_back(verdict.spelling == day_first
                                       ? "is read with the day first; date_order => 'mdy' overrides that"
                                       : "is read with the month first; date_order => 'dmy' overrides that");
    }
    if (evidence.has_short_year()) {
      verdict.remarks.push_back(fmt::format(
          "has years of two digits, which are read as {} to {}; all_varchar => true keeps the text",
          first_short_year, first_short_year + 99));
    }
    if (!evidence.has_sure_date() && !options_.day_first)
      verdict.remarks.emplace_back(
          "is read as dates, but may hold versions; all_varchar => true keeps the text");
  }

  const CsvOptions& options_;
  char delimiter_;
  bool has_decimal_commas_;
  Choice decimals_, dates_;
};

// A guessed spelling holds for a type of its family.
Verdict told(const CsvOptions& options, Type type, const Verdict& guess = {}) {
  Verdict verdict{.type = type, .is_guess = false};
  if (type.has_bytes_elsewhere()) return verdict;
  if (type.is_number() && options.decimal_comma == true) verdict.spelling = decimal_comma;
  if (type.is_point_in_time() && options.day_first)
    verdict.spelling = *options.day_first ? day_first : month_first;
  if (guess.spelling != as_declared && type.is_number() == spells_numbers(guess.spelling))
    verdict.spelling = guess.spelling;
  if (type.is_point_in_time())
    verdict.format = guess.format              ? guess.format
                     : type.id == TypeId::date ? options.date_format
                                               : options.timestamp_format;
  return verdict;
}

// Files with other delimiters may get other types, which the union of the files would cast to a common one.
// Where that changes a value, all of them keep their text.
bool unite_without_loss(const Verdict& one, const SpellingEvidence& evidence, const Verdict& other) {
  if (one.type.is_number() && other.type.is_number())
    return !other.type.is_float() || !evidence.numbers(one.spelling).exceeds_float;
  const auto is_local = [](Type type) { return type.id == TypeId::date || type.id == TypeId::timestamp; };
  return one.type == other.type || (is_local(one.type) && is_local(other.type));
}

using Verdicts = std::map<char, std::vector<Verdict>>;

void reconcile(const std::map<char, std::vector<ColumnEvidence>>& pooled, size_t place, Verdicts& verdicts) {
  bool is_lossless = true;
  const auto decides = [&](char delimiter) { return pooled.at(delimiter)[place].has_value; };
  for (const auto& [delimiter, own] : verdicts) {
    for (const auto& [other_delimiter, other] : verdicts) {
      if (delimiter != other_delimiter && decides(delimiter) && decides(other_delimiter))
        is_lossless &= unite_without_loss(own[place], pooled.at(delimiter)[place].spellings, other[place]);
    }
  }
  for (auto& [delimiter, own] : verdicts) {
    if (!is_lossless && own[place].type.id != TypeId::text) own[place] = {};
  }
}

}  // namespace

void ColumnTyper::add(CsvLayout& layout) {
  std::vector<std::string> names;
  for (const ColumnDefinition& column : layout.definitions) names.push_back(column.name);
  const std::vector<size_t> places = matcher_.add_file(names);
  std::vector<ColumnEvidence>& pooled = pooled_[layout.dialect.delimiter];
  pooled.resize(matcher_.names().size());
  File& file = files_.emplace_back(File{&layout, {}});
  for (const ColumnEvidence& own : std::exchange(layout.evidence, {})) {
    const size_t place = places[file.columns.size()];
    const SpellingEvidence& values = own.spellings;
    pooled[place].add(own);
    file.columns.push_back({place,
                            own.has_empty,
                            values.has_null_marker(),
                            own.has_value,
                            {values.numbers(decimal_point).range, values.numbers(decimal_comma).range},
                            values.days()});
  }
}

void ColumnTyper::finish() {
  const std::vector<std::string>& names = matcher_.names();
  std::vector<std::optional<Type>> told_types(names.size());
  for (const ColumnDefinition& column : options_.types) {
    bool is_known = false;
    for (size_t place = 0; place < names.size(); ++place) {
      if (!equal_ignoring_case(names[place], column.name)) continue;
      is_known = true;
      if (!told_types[place] || names[place] == column.name) told_types[place] = column.type;
    }
    if (is_known) continue;
    throw Error(sqlstate::undefined_column,
                fmt::format("option \"types\": {} has no column \"{}\"", name_, column.name))
        .with_hint(did_you_mean(column.name, names));
  }

  Verdicts verdicts;
  for (auto& [delimiter, pooled] : pooled_) {
    pooled.resize(names.size());
    const TypeChooser chooser(options_, delimiter, pooled);
    for (size_t place = 0; place < names.size(); ++place) {
      const Verdict guess = options_.all_text ? Verdict() : chooser.choose(names[place], pooled[place]);
      verdicts[delimiter].push_back(told_types[place] ? told(options_, *told_types[place], guess) : guess);
    }
  }
  for (size_t place = 0; place < names.size(); ++place) {
    if (!told_types[place]) reconcile(pooled_, place, verdicts);
    for (const auto& [delimiter, own] : verdicts) {
      for (const std::string& remark : own[place].remarks)
        query_.add_notice(fmt::format("{}: column \"{}\" {}", name_, names[place], remark));
    }
  }

  for (const auto& [layout, columns] : files_) {
    for (size_t i = 0; i < columns.size(); ++i) {
      const Verdict& verdict = verdicts[layout->dialect.delimiter][columns[i].place];
      const bool is_text = verdict.type.id == TypeId::text;
      layout->definitions[i].type = verdict.type;
      layout->columns.push_back(
          {is_text ? as_declared : verdict.spelling, verdict.format,
           verdict.is_guess ? columns[i].statistics(verdict.type, verdict.spelling) : ColumnStatistics(),
           verdict.is_guess});
    }
  }
}

ColumnStatistics ColumnTyper::Summary::statistics(Type type, Spelling spelling) const {
  ColumnStatistics result{.may_be_null = has_empty || (has_null_marker && type.id != TypeId::text),
                          .null_fraction = has_value ? 0.0 : 1.0};
  const IntegerRange range = type.id == TypeId::bigint ? integers[spelling == decimal_comma ? 1 : 0]
                             : type.id == TypeId::date && spelling == year_first ? days
                                                                                 : no_integers;
  if (!is_empty(range)) {
    result.range = range;
    result.distinct = static_cast<double>(span_of(range)) + 1;
  }
  return result;
}

void declare_columns(const CsvOptions& options, CsvLayout& layout) {
  layout.definitions = options.declared;
  for (const ColumnDefinition& column : options.declared) {
    const Verdict verdict = told(options, column.type);
    layout.columns.push_back({verdict.spelling, verdict.format});
  }
}

}  // namespace tenon::engine

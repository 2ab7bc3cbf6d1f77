// From the evidence of a survey to types, with a notice for each guess.
#include <fmt/format.h>

#include <map>

#include "runtime/base/spelling.h"
#include "runtime/base/utf8.h"
#include "runtime/io/csv/csv.h"

namespace tenon::engine {
namespace {

using enum Spelling;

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
  Type type;
  Spelling spelling;
  std::vector<std::string> remarks;  // Each goes on from the column's name.
};

class TypeChooser {
 public:
  TypeChooser(const CsvOptions& options, char delimiter, std::span<const ColumnEvidence> columns)
      : delimiter_(delimiter),
        is_told_decimals_(options.decimal_comma.has_value()),
        decimals_(decimal_point, decimal_comma, options.decimal_comma, columns),
        dates_(month_first, day_first, options.day_first, columns) {}

  Verdict choose(const SpellingEvidence& evidence) const {
    Spelling spelling =
        decimals_.for_column(evidence, is_european() && evidence.numbers(decimal_point).has_groups)
            .value_or(dates_.for_column(evidence, is_european()).value_or(as_declared));
    for (const Spelling certain : {boolean, year_first, with_offset, time_of_day})
      spelling = evidence.fits(certain) ? certain : spelling;
    Verdict verdict{evidence.type_for(spelling), spelling};
    if (verdict.type.is_number()) remark_on_numbers(evidence, verdict);
    if (spelling == day_first || spelling == month_first) remark_on_dates(evidence, verdict);
    if (verdict.type.id != TypeId::text) return verdict;
    verdict.spelling = as_declared;
    if (const std::optional<std::string> stray = evidence.stray_value()) {
      verdict.remarks.push_back(fmt::format("is text because of one value, \"{}\"",
                                            is_valid_utf8(*stray) ? *stray : from_windows_1252(*stray)));
    }
    return verdict;
  }

 private:
  bool is_european() const { return delimiter_ == ';'; }

  void remark_on_numbers(const SpellingEvidence& evidence, Verdict& verdict) const {
    const SpellingEvidence::Numbers &with_point = evidence.numbers(decimal_point),
                                    &read = evidence.numbers(verdict.spelling);
    const bool is_toss_up = evidence.fits(decimal_point) && evidence.fits(decimal_comma) &&
                            decimals_.is_guess() &&
                            (with_point.has_groups || (with_point.scale > 0 && is_european()));
    // Where commas part the fields, "1,2" is as likely a list.
    const bool is_unusual = verdict.spelling == decimal_comma && delimiter_ == ',' && !is_told_decimals_ &&
                            (read.scale > 0 || read.has_groups);
    if (is_toss_up || is_unusual) {
      verdict.remarks.push_back(
          fmt::format("is read with '{}' before the decimals; decimal_separator overrides that",
                      verdict.spelling == decimal_comma ? ',' : '.'));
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
  }

  char delimiter_;
  bool is_told_decimals_;
  Choice decimals_, dates_;
};

// The guessed spelling holds only for a type of the same family.
Verdict overruled(const Verdict& guess, Type type) {
  const bool is_akin = !type.has_bytes_elsewhere() && type.is_number() == guess.type.is_number();
  return {type, is_akin ? guess.spelling : as_declared};
}

void require_column(const std::string& name, const std::string& column, std::span<const CsvFile> files) {
  std::vector<std::string> names;
  for (const CsvFile& file : files) {
    for (const ColumnDefinition& one : file.layout.definitions) {
      if (equal_ignoring_case(one.name, column)) return;
      names.push_back(one.name);
    }
  }
  throw Error(sqlstate::undefined_column,
              fmt::format("option \"types\": {} has no column \"{}\"", name, column))
      .with_hint(did_you_mean(column, names));
}

ColumnStatistics statistics_of(const ColumnEvidence& evidence, const Verdict& verdict) {
  ColumnStatistics statistics;
  statistics.may_be_null =
      evidence.has_empty || (evidence.spellings.has_null_marker() && verdict.type.id != TypeId::text);
  statistics.null_fraction = evidence.has_value ? 0 : 1;
  if (verdict.type.id == TypeId::bigint && evidence.spellings.fits(verdict.spelling)) {
    statistics.range = evidence.spellings.numbers(verdict.spelling).range;
    statistics.distinct = static_cast<double>(span_of(*statistics.range)) + 1;
  }
  return statistics;
}

void choose_together(QueryContext& query, const std::string& name, const CsvOptions& options,
                     std::span<CsvLayout* const> layouts) {
  std::map<std::string, size_t> positions;
  std::vector<ColumnEvidence> pooled;
  for (const CsvLayout* layout : layouts) {
    for (size_t i = 0; i < layout->evidence.size(); ++i) {
      const auto [position, is_new] = positions.try_emplace(layout->definitions[i].name, pooled.size());
      (is_new ? pooled.emplace_back() : pooled[position->second]).add(layout->evidence[i]);
    }
  }
  const TypeChooser chooser(options, layouts[0]->dialect.delimiter, pooled);
  for (CsvLayout* layout : layouts) {
    const std::vector<ColumnEvidence> own = std::exchange(layout->evidence, {});
    for (size_t i = 0; i < own.size(); ++i) {
      ColumnDefinition& column = layout->definitions[i];
      Verdict verdict = chooser.choose(pooled[positions[column.name]].spellings);
      const auto told = std::ranges::find_if(options.types, [&](const ColumnDefinition& one) {
        return equal_ignoring_case(one.name, column.name);
      });
      if (told != options.types.end()) verdict = overruled(verdict, told->type);
      column.type = verdict.type;
      layout->columns.push_back({verdict.spelling, told == options.types.end()
                                                       ? statistics_of(own[i], verdict)
                                                       : ColumnStatistics()});
      for (const std::string& remark : verdict.remarks)
        query.add_notice(fmt::format("{}: column \"{}\" {}", name, column.name, remark));
    }
  }
}

}  // namespace

void choose_types(QueryContext& query, const std::string& name, const CsvOptions& options,
                  std::span<CsvFile> files) {
  for (const ColumnDefinition& column : options.types) require_column(name, column.name, files);
  // Another delimiter suggests another country's spellings.
  std::map<char, std::vector<CsvLayout*>> by_delimiter;
  for (CsvFile& file : files) by_delimiter[file.layout.dialect.delimiter].push_back(&file.layout);
  for (const auto& [delimiter, layouts] : by_delimiter) choose_together(query, name, options, layouts);
}

}  // namespace tenon::engine

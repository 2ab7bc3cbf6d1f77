#include "runtime/io/values/spellings.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "runtime/base/text_reader.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

using enum Spelling;

constexpr size_t longest_typed_value = 80;
constexpr uint64_t least_values_beside_a_stray = 3;

constexpr unsigned bit(Spelling spelling) {
  return 1U << static_cast<unsigned>(spelling);
}

bool is_any_of(std::string_view text, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](std::string_view word) { return equal_ignoring_case(text, word); });
}

// Such as "-" or "unknown", which may stand for a missing value.
bool is_word(std::string_view text) {
  return text.size() < longest_typed_value && std::ranges::none_of(text, TextReader::is_digit);
}

Type number_type(const NumberShape& all) {
  const unsigned digits = all.whole_digits + all.scale;
  const bool fits_numeric = digits <= max_numeric_precision && !all.has_special;
  const bool is_measure = all.has_exponent || (all.scale > NumberShape::most_exact_decimals && !all.is_long);
  if (!fits_numeric || (is_measure && !all.exceeds_float)) return TypeId::double_precision;
  if (digits > max_int64_precision) return Type::numeric(max_numeric_precision, all.scale);
  return all.scale == 0 && !all.has_exponent ? TypeId::bigint : Type::numeric(max_int64_precision, all.scale);
}

}  // namespace

std::optional<DateOrder> date_order_of(Spelling spelling) {
  switch (spelling) {
    case year_first: return DateOrder::year_first;
    case day_first: return DateOrder::day_first;
    case month_first: return DateOrder::month_first;
    default: return {};
  }
}

bool is_null_marker(std::string_view text) {
  return text.size() <= 4 && (text == "\\N" || text == "None" || text == "NaT" || text == "<NA>" ||
                              is_any_of(text, {"NA", "N/A", "#N/A", "NULL"}));
}

std::string respell(std::string_view text, Spelling spelling) {
  if (spells_numbers(spelling)) return respell_number(text, point_of(spelling));
  if (spelling == boolean && is_any_of(text, {"wahr", "falsch"})) return text.size() == 4 ? "true" : "false";
  const std::optional<DateOrder> order = date_order_of(spelling);
  const std::optional<WrittenDate> written = order ? split_date(text, *order) : std::nullopt;
  if (!written) return std::string(text);
  return fmt::format("{:04}-{:02}-{:02}{}", written->date.year, written->date.month, written->date.day,
                     written->rest);
}

unsigned SpellingEvidence::match_number(std::string_view text) {
  unsigned fitting = 0;
  for (const Spelling spelling : {decimal_point, decimal_comma}) {
    NumberShape& all = numbers_[spelling == decimal_comma ? 1 : 0];
    const std::optional<NumberShape> number =
        is_open(spelling) ? shape_of_number(text, point_of(spelling), all) : std::nullopt;
    if (!number) continue;
    all.add(*number);
    fitting |= bit(spelling);
  }
  return fitting;
}

unsigned SpellingEvidence::match_iso_time(std::string_view text) {
  constexpr size_t iso_date_size = 10;
  if (!is_open(year_first) && !is_open(with_offset) && !is_open(time_of_day)) return 0;
  const TypeId shape = datetime_shape(text);
  if (shape == TypeId::unknown) return 0;
  // 2:1 is a score or a ratio.
  if (shape == TypeId::time)
    return TextReader(text.substr(text.find(':') + 1)).take_digits().size() == 2 ? bit(time_of_day) : 0;
  if (shape == TypeId::timestamptz) return bit(with_offset);
  has_time_ |= shape == TypeId::timestamp;
  if (int32_t day = 0; try_parse_date(text, day)) days_ = hull(days_, {day, day});
  const bool is_sure = (text.size() >= iso_date_size && text[4] == '-') || shape == TypeId::timestamp ||
                       is_usual_year(TextReader(text).take_number().value_or(0));
  (is_sure ? has_sure_date_ : has_doubtful_date_) = true;
  return bit(year_first);
}

unsigned SpellingEvidence::match_date(std::string_view text) {
  unsigned fitting = 0;
  for (const auto& [spelling, order] : {std::pair(year_first, DateOrder::year_first),
                                        {day_first, DateOrder::day_first},
                                        {month_first, DateOrder::month_first}}) {
    const std::optional<WrittenDate> written = is_open(spelling) ? split_date(text, order) : std::nullopt;
    const std::optional<int64_t> time = written ? written->timestamp() : std::nullopt;
    if (!written || !time) continue;
    fitting |= bit(spelling);
    if (spelling == year_first) days_ = hull(days_, {date_of(*time), date_of(*time)});
    has_time_ |= !written->rest.empty();
    has_short_year_ |= written->has_short_year;
    has_sure_date_ |= written->likeness == WrittenDate::Likeness::sure;
    has_doubtful_date_ |= written->likeness == WrittenDate::Likeness::doubtful;
  }
  return fitting;
}

unsigned SpellingEvidence::match(std::string_view text) {
  if (text.size() > longest_typed_value) return 0;
  if (const unsigned fitting = match_number(text); fitting != 0) return fitting;
  if (is_open(boolean) && is_any_of(text, {"true", "false", "t", "f", "yes", "no", "wahr", "falsch"})) {
    // T and F in capitals are as likely codes, and so is NO where nothing else is a boolean.
    has_sure_boolean_ |= text != "NO";
    return text == "T" || text == "F" ? 0 : bit(boolean);
  }
  unsigned fitting = match_iso_time(text);
  if (fitting == 0) fitting = match_date(text);
  has_finer_time_ |= fitting != 0 && has_finer_time(text);
  return fitting;
}

void SpellingEvidence::add_fits(unsigned fitting, uint64_t count) {
  if (count == 0) return;
  values_ += count;
  fit_twice_ |= count > 1 ? fitting : fit_ & fitting;
  fit_ |= fitting;
}

void SpellingEvidence::add_misfits(unsigned misfits, std::string_view text) {
  for (unsigned open = misfits & ~ruled_out_; open != 0; open &= open - 1) {
    const int spelling = std::countr_zero(open);
    if ((misfit_ >> spelling & 1) == 0) {
      first_misfit_[spelling] = text.substr(0, longest_typed_value);
    } else if (text != first_misfit_[spelling] || !is_word(text)) {
      ruled_out_ |= 1U << spelling;
    }
  }
  misfit_ |= misfits;
}

void SpellingEvidence::add(std::string_view text) {
  if (ruled_out_ == all_spellings) return;
  if (has_sure_boolean_ && (ruled_out_ | bit(boolean)) == all_spellings &&
      (text == "true" || text == "false" || text == "t" || text == "f"))
    return add_fits(bit(boolean), 1);
  // A column that repeats one word rules nothing out, so it would be matched for ever.
  if (text == last_word_) return add_fits(last_word_fits_, 1);
  if (is_null_marker(text)) {
    has_null_marker_ = true;
    return;
  }
  const unsigned fitting = match(text);
  add_fits(fitting, 1);
  add_misfits(~fitting & all_spellings, text);
  if (!is_word(text)) return;
  last_word_ = text;
  last_word_fits_ = fitting;
}

void SpellingEvidence::add(const SpellingEvidence& later) {
  for (size_t spelling = 0; spelling < spelling_count; ++spelling)
    add_misfits(later.misfit_ & 1U << spelling, later.first_misfit_[spelling]);
  ruled_out_ |= later.ruled_out_;
  values_ += later.values_;
  fit_twice_ |= later.fit_twice_ | (fit_ & later.fit_);
  fit_ |= later.fit_;
  for (size_t i = 0; i < numbers_.size(); ++i) numbers_[i].add(later.numbers_[i]);
  days_ = hull(days_, later.days_);
  for (const auto flag :
       {&SpellingEvidence::has_time_, &SpellingEvidence::has_finer_time_, &SpellingEvidence::has_short_year_,
        &SpellingEvidence::has_sure_date_, &SpellingEvidence::has_doubtful_date_,
        &SpellingEvidence::has_sure_boolean_, &SpellingEvidence::has_null_marker_})
    this->*flag |= later.*flag;
}

SpellingEvidence::Question SpellingEvidence::question() const {
  switch (~ruled_out_ & all_spellings) {
    case bit(decimal_point) | bit(decimal_comma): return Question::integers;
    case bit(decimal_point): return Question::decimal_point;
    case bit(decimal_comma): return Question::decimal_comma;
    case bit(year_first): return Question::year_first;
    case bit(with_offset): return Question::with_offset;
    case 0: return Question::none;
    default: return Question::several;
  }
}

void SpellingEvidence::add_numbers(const NumberShape& shape, uint64_t count) {
  if (is_open(decimal_point)) numbers_[0].add(shape);
  if (is_open(decimal_comma)) numbers_[1].add(shape);
  add_fits(~ruled_out_ & all_spellings, count);
}

void SpellingEvidence::add_dates(IntegerRange days, bool has_time, uint64_t count) {
  days_ = hull(days_, days);
  has_time_ |= has_time;
  has_sure_date_ |= count > 0;
  add_fits(~ruled_out_ & all_spellings, count);
}

std::optional<std::string> SpellingEvidence::stray_value() const {
  // Words such as yes, no and maybe are as they should be.
  const unsigned spoiled = misfit_ & ~ruled_out_ & fit_twice_ & ~bit(boolean);
  if (spoiled == 0 || values_ <= least_values_beside_a_stray) return {};
  return first_misfit_[std::countr_zero(spoiled)];
}

SpellingEvidence::Loss SpellingEvidence::loss(Spelling spelling) const {
  if (spells_numbers(spelling)) {
    const NumberShape& all = numbers(spelling);
    if (std::popcount(all.currencies) > 1) return Loss::currency;
    if (all.exceeds_float && number_type(all).is_float()) return Loss::digits;
    return all.has_address && !all.has_other_groups && all.scale == 0 ? Loss::address : Loss::none;
  }
  if (spelling == boolean || spelling == as_declared) return Loss::none;
  if (has_finer_time_) return Loss::finer_time;
  return has_doubtful_date_ && !has_sure_date_ ? Loss::version : Loss::none;
}

Type SpellingEvidence::nearest_type(Spelling spelling) const {
  switch (spelling) {
    case boolean: return has_sure_boolean_ ? TypeId::boolean : TypeId::text;
    case decimal_point:
    case decimal_comma: return number_type(numbers(spelling));
    case with_offset: return TypeId::timestamptz;
    case time_of_day: return TypeId::time;
    case as_declared: return TypeId::text;
    default: return has_time_ ? TypeId::timestamp : TypeId::date;
  }
}

}  // namespace tenon::engine

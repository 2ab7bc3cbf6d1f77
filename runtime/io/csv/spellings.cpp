#include "runtime/io/csv/spellings.h"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/io/file/decoders.h"
#include "runtime/text/text_form.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

using Numbers = SpellingEvidence::Numbers;

// More decimals are a measurement rather than money, and are read as a float if one holds them.
constexpr unsigned most_exact_decimals = 4;
constexpr unsigned float_digits = 17;
constexpr size_t longest_typed_value = 80;
constexpr uint64_t least_values_beside_a_stray = 3;
constexpr unsigned least_phone_digits = 8;
constexpr std::string_view currency_signs[] = {"$", "€", "£", "¥", "₹"};
// No-break, narrow and thin spaces, and the Swiss apostrophes.
constexpr std::string_view group_marks[] = {"\u00A0", "\u202F", "\u2009", "'", "’"};

constexpr unsigned bit(Spelling spelling) {
  return 1U << static_cast<unsigned>(spelling);
}

bool is_any_of(std::string_view text, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](std::string_view word) { return equal_ignoring_case(text, word); });
}

// What stands before the decimals, and between groups of digits.
std::pair<char, char> marks_of(Spelling spelling) {
  return spelling == Spelling::decimal_comma ? std::pair(',', '.') : std::pair('.', ',');
}

// In PostgreSQL's form.
std::string without_groups(std::string_view number, char point) {
  std::string result(number);
  std::erase_if(result, [&](char c) { return c == ' ' || c == (point == '.' ? ',' : '.'); });
  std::ranges::replace(result, point, '.');
  return result;
}

// Digits after leading zeros are an identifier, and many after a plus a telephone number.
std::optional<Numbers> read_number(std::string_view text, char point, char group) {
  Numbers number;
  TextReader reader(text);
  const int sign = reader.take_sign();
  uint64_t whole = 0;
  const auto take_digits = [&] {
    const std::string_view digits = reader.take_while([&](char c) {
      return TextReader::is_digit(c) && (whole = whole * 10 + static_cast<uint64_t>(c - '0'), true);
    });
    return static_cast<unsigned>(digits.size());
  };
  const bool starts_with_zero = reader.peek() == '0';
  number.whole_digits = take_digits();
  if (number.whole_digits > 1 && starts_with_zero) return {};
  if (number.whole_digits >= least_phone_digits && text[0] == '+' && reader.at_end()) return {};
  for (const bool may_group = number.whole_digits >= 1 && number.whole_digits <= 3 && !starts_with_zero;
       may_group && reader.take(group); number.whole_digits += 3) {
    if (take_digits() != 3) return {};
    number.has_groups = true;
  }
  if (number.whole_digits <= max_int64_precision)
    number.range = {sign * static_cast<int64_t>(whole), sign * static_cast<int64_t>(whole)};
  number.significant_digits = number.whole_digits;
  if (reader.take(point)) {
    const std::string_view decimals = reader.take_digits();
    if (decimals.empty()) return {};
    number.scale = static_cast<unsigned>(decimals.size());
    number.significant_digits +=
        number.scale -
        (starts_with_zero
             ? 1 + static_cast<unsigned>(std::min(decimals.find_first_not_of('0'), decimals.size()))
             : 0);
  }
  if (number.whole_digits + number.scale == 0) {
    return is_any_of(reader.rest(), {"inf", "infinity", "nan"}) ? std::optional(Numbers{.is_float = true})
                                                                : std::nullopt;
  }
  if (reader.at_end()) return number;
  // A code such as 12E345 has no sign in its exponent and no point.
  if (!reader.take('e') && !reader.take('E')) return {};
  const bool is_marked = reader.take('+') || reader.take('-') || number.scale > 0 || number.whole_digits == 1;
  const int64_t exponent = reader.take_number(3).value_or(INT64_MAX);
  number.is_float = true;
  double value = 0;
  const bool is_in_range =
      exponent < 200 || (exponent < 1000 && try_parse_double(without_groups(text, point), value));
  return is_marked && is_in_range && reader.at_end() ? std::optional(number) : std::nullopt;
}

// A number as a spreadsheet formats it or a bookkeeper writes it, such as ($1,234.50) or 1 234,50 €.
class Amount {
 public:
  explicit Amount(std::string_view text) {
    const std::string utf8 = is_valid_utf8(text) ? std::string(text) : from_windows_1252(text);
    std::string_view rest = utf8;
    while (strip_currency(rest) || strip_sign(rest)) continue;
    has_plain_space_ = rest.find(' ') != std::string_view::npos;
    digits_ = rest;
    for (const std::string_view mark : group_marks) {
      for (size_t at = 0; (at = digits_.find(mark)) != std::string::npos;)
        digits_.replace(at, mark.size(), " ");
    }
  }

  // With any groups parted as they were, or by spaces.
  std::string plain() const { return (is_negative_ ? "-" : "") + digits_; }

  std::optional<Numbers> read(char point, char group) const {
    if (digits_.empty() || !TextReader::is_digit(digits_[0])) return {};
    const bool has_spaces = digits_.find(' ') != std::string::npos;
    std::optional<Numbers> number = read_number(plain(), point, has_spaces ? ' ' : group);
    // Without a currency or cents, (1) is a footnote, 12- a range, and 123 456 789 an identifier.
    const bool needs_proof = has_brackets_ || has_trailing_minus_ || has_plain_space_;
    if (!number || (needs_proof && currency_ == 0 && number->scale != 2)) return {};
    number->has_groups &= !has_spaces;
    number->has_brackets = has_brackets_;
    number->currencies = currency_;
    return number;
  }

 private:
  static bool strip_start(std::string_view& text, std::string_view start) {
    return text.starts_with(start) && (text.remove_prefix(start.size()), true);
  }
  static bool strip_end(std::string_view& text, std::string_view end) {
    return text.ends_with(end) && (text.remove_suffix(end.size()), true);
  }

  bool strip_currency(std::string_view& text) {
    for (size_t i = 0; currency_ == 0 && i < std::size(currency_signs); ++i) {
      if (!strip_start(text, currency_signs[i]) && !strip_end(text, currency_signs[i])) continue;
      for (const std::string_view space : {" ", "\u00A0", "\u202F"}) {
        while (strip_start(text, space) || strip_end(text, space)) continue;
      }
      currency_ = 1U << i;
      return true;
    }
    return false;
  }

  bool strip_sign(std::string_view& text) {
    if (is_negative_) return false;
    has_brackets_ = text.ends_with(')') && strip_start(text, "(") && strip_end(text, ")");
    has_trailing_minus_ = !has_brackets_ && strip_end(text, "-");
    return is_negative_ =
               has_brackets_ || has_trailing_minus_ || strip_start(text, "-") || strip_start(text, "−");
  }

  std::string digits_;
  unsigned currency_ = 0;
  bool is_negative_ = false, has_brackets_ = false, has_trailing_minus_ = false, has_plain_space_ = false;
};

std::optional<Numbers> read_amount(std::string_view text, Spelling spelling) {
  const auto [point, group] = marks_of(spelling);
  const std::optional<Numbers> number = read_number(text, point, group);
  return number ? number : Amount(text).read(point, group);
}

std::string respell_number(std::string_view text, Spelling spelling) {
  const auto [point, group] = marks_of(spelling);
  if (read_number(text, point, group)) return without_groups(text, point);
  if (const Amount amount(text); amount.read(point, group)) return without_groups(amount.plain(), point);
  // A declared column can hold anything, and there a mark that parts no groups of three must stay.
  std::string result(text);
  std::ranges::replace(result, point, '.');
  return result;
}

void widen(Numbers& all, const Numbers& more) {
  all = {std::max(all.whole_digits, more.whole_digits),
         std::max(all.scale, more.scale),
         std::max(all.significant_digits, more.significant_digits),
         all.is_float || more.is_float,
         all.has_groups || more.has_groups,
         hull(all.range, more.range),
         all.has_brackets || more.has_brackets,
         all.currencies | more.currencies};
}

struct IsoDate {
  std::string text;
  bool had_short_year;
};

// A date whose year comes last, or is followed by slashes, in ISO form. Any time of day follows unchanged.
std::optional<IsoDate> reorder_date(std::string_view text, Spelling spelling) {
  TextReader reader(text);
  const bool is_year_first = spelling == Spelling::year_first;
  const auto take_part = [&](bool is_year) -> int64_t {
    const std::string_view name = reader.take_letters();
    for (size_t month = 0; name.size() >= 3 && month < month_names.size(); ++month) {
      if (equal_ignoring_case(name, month_names[month].substr(0, name.size())))
        return -static_cast<int64_t>(month) - 1;
    }
    const size_t before = reader.rest().size();
    const int64_t number = name.empty() ? reader.take_number(is_year ? 4 : 2).value_or(0) : 0;
    return is_year && before - reader.rest().size() != 4 ? 0 : number;
  };
  std::array<int64_t, 3> parts{take_part(is_year_first)};
  const char separator = reader.peek();
  if (std::string_view("/.- ").find(separator) == std::string_view::npos || !reader.take(separator))
    return {};
  parts[1] = take_part(false);
  if (separator == ' ') reader.take(',');
  if (!reader.take(separator) || (separator == ' ' && parts[0] >= 0 && parts[1] >= 0)) return {};
  // With other separators, or as 1.2.10, three short numbers are more likely a code or a version.
  const bool is_plainly_a_date =
      separator == '/' || (separator == '-' && parts[1] < 0) ||
      (separator == '.' && text.size() - reader.rest().size() == std::size("dd.mm"));
  const bool has_short_year =
      !is_year_first && is_plainly_a_date && TextReader(reader).take_digits().size() == 2;
  parts[2] = take_part(!is_year_first && !has_short_year);
  if (has_short_year) parts[2] = first_short_year + (parts[2] + 100 - first_short_year % 100) % 100;
  // Dots mean that the day comes first, and a month's name says where the month is.
  if (spelling == Spelling::month_first && separator == '.') return {};
  if (!is_year_first)
    parts = spelling == Spelling::day_first ? std::array{parts[2], parts[1], parts[0]}
                                            : std::array{parts[2], parts[0], parts[1]};
  if (parts[0] <= 0 || parts[2] <= 0 || (!reader.at_end() && reader.peek() != ' ')) return {};
  return IsoDate{fmt::format("{:04}-{:02}-{:02}{}", parts[0], std::abs(parts[1]), parts[2], reader.rest()),
                 has_short_year};
}

}  // namespace

bool is_null_marker(std::string_view text) {
  return text.size() <= 4 && (text == "\\N" || is_any_of(text, {"NA", "N/A", "#N/A", "NULL"}));
}

std::string respell(std::string_view text, Spelling spelling) {
  if (spelling == Spelling::decimal_point || spelling == Spelling::decimal_comma)
    return respell_number(text, spelling);
  if (spelling == Spelling::boolean && is_any_of(text, {"wahr", "falsch"}))
    return text.size() == 4 ? "true" : "false";
  const bool is_date = spelling >= Spelling::year_first && spelling <= Spelling::month_first;
  const std::optional<IsoDate> date = is_date ? reorder_date(text, spelling) : std::nullopt;
  return date ? date->text : std::string(text);
}

unsigned SpellingEvidence::match(std::string_view text) {
  if (text.size() > longest_typed_value) return 0;
  unsigned fitting = 0;
  const auto is_open = [&](Spelling spelling) { return (misfit_twice_ & bit(spelling)) == 0; };
  std::optional<Numbers> number;
  for (const Spelling spelling : {Spelling::decimal_point, Spelling::decimal_comma}) {
    const bool is_comma = spelling == Spelling::decimal_comma;
    const bool reads_alike = number && number->scale == 0 && !number->has_groups;
    if (!reads_alike) number = is_open(spelling) ? read_amount(text, spelling) : std::nullopt;
    if (!number) continue;
    widen(numbers_[is_comma ? 1 : 0], *number);
    fitting |= bit(spelling);
  }
  if (fitting != 0) return fitting;
  if (is_open(Spelling::boolean) &&
      is_any_of(text, {"true", "false", "t", "f", "yes", "no", "wahr", "falsch"})) {
    // T and F in capitals are as likely codes, and so is NO where nothing else is a boolean.
    has_sure_boolean_ |= text != "NO";
    return text == "T" || text == "F" ? 0 : bit(Spelling::boolean);
  }
  const TypeId shape = datetime_shape(text);
  // 2:1 is a score or a ratio.
  if (shape == TypeId::time && TextReader(text.substr(text.find(':') + 1)).take_digits().size() != 2)
    return 0;
  has_time_ |= shape == TypeId::timestamp;
  if (shape != TypeId::unknown)
    return bit(shape == TypeId::time          ? Spelling::time_of_day
               : shape == TypeId::timestamptz ? Spelling::with_offset
                                              : Spelling::year_first);
  for (const Spelling spelling : {Spelling::year_first, Spelling::day_first, Spelling::month_first}) {
    const std::optional<IsoDate> reordered = is_open(spelling) ? reorder_date(text, spelling) : std::nullopt;
    const TypeId type = reordered ? datetime_shape(reordered->text) : TypeId::unknown;
    has_time_ |= type == TypeId::timestamp;
    has_short_year_ |= reordered && reordered->had_short_year;
    fitting |= type == TypeId::date || type == TypeId::timestamp ? bit(spelling) : 0;
  }
  return fitting;
}

void SpellingEvidence::add_misfits(unsigned misfits, std::string_view text) {
  for (unsigned fresh = misfits & ~misfit_; fresh != 0; fresh &= fresh - 1)
    first_misfit_[std::countr_zero(fresh)] = text.substr(0, longest_typed_value);
  misfit_twice_ |= misfit_ & misfits;
  misfit_ |= misfits;
}

// Most values are bare numbers or ISO dates, in columns where nothing else is still in question.
inline bool SpellingEvidence::add_usual(std::string_view text) {
  const unsigned open = ~misfit_twice_ & ((1U << spelling_count) - 1);
  if (open == bit(Spelling::year_first)) return datetime_shape(text) == TypeId::date;
  if ((open & ~bit(Spelling::decimal_comma)) != bit(Spelling::decimal_point) ||
      text.size() > max_int64_precision)
    return false;
  unsigned digits = 0;
  int64_t whole = 0;
  for (; digits < text.size() && TextReader::is_digit(text[digits]); ++digits)
    whole = whole * 10 + (text[digits] - '0');
  if (digits == 0 || (digits > 1 && text[0] == '0')) return false;
  Numbers& all = numbers_[0];
  if (digits == text.size()) {
    if ((open & bit(Spelling::decimal_comma)) != 0) {
      Numbers& other = numbers_[1];
      if (digits > other.whole_digits || digits > other.significant_digits) return false;
      other.range = hull(other.range, {whole, whole});
    }
  } else if (open != bit(Spelling::decimal_point) || text[digits] != '.' || digits + 1 == text.size() ||
             !std::ranges::all_of(text.substr(digits + 1), TextReader::is_digit)) {
    return false;
  }
  const size_t scale = digits == text.size() ? 0 : text.size() - digits - 1;
  if (digits > all.whole_digits || scale > all.scale ||
      (whole == 0 && scale > 0 ? scale - (text[2] == '0' ? 1 : 0) : digits + scale) > all.significant_digits)
    return false;
  all.range = hull(all.range, {whole, whole});
  return true;
}

void SpellingEvidence::add(std::string_view text) {
  if (add_usual(text)) {
    ++values_;
    return;
  }
  const unsigned fitting = match(text);
  if (fitting == 0 && is_null_marker(text)) {
    has_null_marker_ = true;
    return;
  }
  ++values_;
  add_misfits(~fitting & ((1U << spelling_count) - 1), text);
}

void SpellingEvidence::add(const SpellingEvidence& later) {
  for (size_t spelling = 0; spelling < spelling_count; ++spelling)
    add_misfits(later.misfit_ & 1U << spelling, later.first_misfit_[spelling]);
  misfit_twice_ |= later.misfit_twice_;
  values_ += later.values_;
  for (size_t i = 0; i < numbers_.size(); ++i) widen(numbers_[i], later.numbers_[i]);
  has_time_ |= later.has_time_;
  has_short_year_ |= later.has_short_year_;
  has_sure_boolean_ |= later.has_sure_boolean_;
  has_null_marker_ |= later.has_null_marker_;
}

std::optional<std::string> SpellingEvidence::stray_value() const {
  const unsigned once = misfit_ & ~misfit_twice_;
  if (once == 0 || values_ <= least_values_beside_a_stray) return {};
  return first_misfit_[std::countr_zero(once)];
}

Type SpellingEvidence::type_for(Spelling spelling) const {
  switch (spelling) {
    case Spelling::boolean: return has_sure_boolean_ ? TypeId::boolean : TypeId::text;
    case Spelling::decimal_point:
    case Spelling::decimal_comma: {
      const Numbers& all = numbers(spelling);
      const unsigned digits = all.whole_digits + all.scale;
      if (std::popcount(all.currencies) > 1) return TypeId::text;
      if (all.is_float || (all.scale > most_exact_decimals &&
                           (all.significant_digits <= float_digits || digits > max_numeric_precision)))
        return TypeId::double_precision;
      if (digits > max_numeric_precision) return TypeId::text;
      if (digits <= max_int64_precision)
        return all.scale == 0 ? TypeId::bigint : Type::numeric(max_int64_precision, all.scale);
      return Type::numeric(max_numeric_precision, all.scale);
    }
    case Spelling::with_offset: return TypeId::timestamptz;
    case Spelling::time_of_day: return TypeId::time;
    case Spelling::as_declared: return TypeId::text;
    default: return has_time_ ? TypeId::timestamp : TypeId::date;
  }
}

}  // namespace tenon::engine

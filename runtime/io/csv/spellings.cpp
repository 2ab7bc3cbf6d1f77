#include "runtime/io/csv/spellings.h"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/types/calendar.h"
#include "runtime/types/text_form.h"
#include "runtime/types/text_reader.h"

namespace tenon::engine {
namespace {

using Numbers = SpellingEvidence::Numbers;

// More decimals are a measurement rather than money, and are read as a float if one holds them.
constexpr unsigned most_exact_decimals = 4;
constexpr unsigned float_digits = 17;
constexpr size_t longest_typed_value = 80;
constexpr uint64_t least_values_beside_a_stray = 3;

constexpr unsigned bit(Spelling spelling) {
  return 1U << static_cast<unsigned>(spelling);
}

bool is_any_of(std::string_view text, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](std::string_view word) { return equal_ignoring_case(text, word); });
}

// A number with leading zeros is an identifier, and no number.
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
      exponent < 200 ||
      (exponent < 1000 &&
       try_parse_double(respell(text, point == '.' ? Spelling::decimal_point : Spelling::decimal_comma),
                        value));
  return is_marked && is_in_range && reader.at_end() ? std::optional(number) : std::nullopt;
}

void widen(Numbers& all, const Numbers& more) {
  all = {std::max(all.whole_digits, more.whole_digits),
         std::max(all.scale, more.scale),
         std::max(all.significant_digits, more.significant_digits),
         all.is_float || more.is_float,
         all.has_groups || more.has_groups,
         hull(all.range, more.range)};
}

// A date whose year comes last, or is followed by slashes, in ISO form. Any time of day follows unchanged.
std::optional<std::string> reorder_date(std::string_view text, Spelling spelling) {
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
  parts[2] = take_part(!is_year_first);
  // Dots mean that the day comes first, and a month's name says where the month is.
  if (spelling == Spelling::month_first && separator == '.') return {};
  if (!is_year_first)
    parts = spelling == Spelling::day_first ? std::array{parts[2], parts[1], parts[0]}
                                            : std::array{parts[2], parts[0], parts[1]};
  if (parts[0] <= 0 || parts[2] <= 0 || (!reader.at_end() && reader.peek() != ' ')) return {};
  return fmt::format("{:04}-{:02}-{:02}{}", parts[0], std::abs(parts[1]), parts[2], reader.rest());
}

}  // namespace

bool is_null_marker(std::string_view text) {
  return text.size() <= 4 && (text == "\\N" || is_any_of(text, {"NA", "N/A", "#N/A", "NULL"}));
}

std::string respell(std::string_view text, Spelling spelling) {
  std::string result(text);
  if (spelling == Spelling::decimal_point || spelling == Spelling::decimal_comma) {
    std::erase(result, spelling == Spelling::decimal_point ? ',' : '.');
    std::ranges::replace(result, ',', '.');
  }
  if (spelling == Spelling::boolean && is_any_of(text, {"wahr", "falsch"}))
    return text.size() == 4 ? "true" : "false";
  return spelling >= Spelling::year_first && spelling <= Spelling::month_first
             ? reorder_date(text, spelling).value_or(result)
             : result;
}

unsigned SpellingEvidence::match(std::string_view text) {
  if (text.size() > longest_typed_value) return 0;
  unsigned fitting = 0;
  const auto is_open = [&](Spelling spelling) { return (misfit_twice_ & bit(spelling)) == 0; };
  std::optional<Numbers> number;
  for (const Spelling spelling : {Spelling::decimal_point, Spelling::decimal_comma}) {
    const bool is_comma = spelling == Spelling::decimal_comma;
    const bool reads_alike = number && number->scale == 0 && !number->has_groups;
    if (!reads_alike)
      number =
          is_open(spelling) ? read_number(text, is_comma ? ',' : '.', is_comma ? '.' : ',') : std::nullopt;
    if (!number) continue;
    widen(numbers_[is_comma ? 1 : 0], *number);
    fitting |= bit(spelling);
  }
  if (fitting != 0) return fitting;
  if (is_open(Spelling::boolean) &&
      is_any_of(text, {"true", "false", "t", "f", "yes", "no", "wahr", "falsch"})) {
    // T and F in capitals are as likely codes.
    return text == "T" || text == "F" ? 0 : bit(Spelling::boolean);
  }
  const TypeId shape = datetime_shape(text);
  has_time_ |= shape == TypeId::timestamp;
  if (shape != TypeId::unknown)
    return bit(shape == TypeId::time          ? Spelling::time_of_day
               : shape == TypeId::timestamptz ? Spelling::with_offset
                                              : Spelling::year_first);
  for (const Spelling spelling : {Spelling::year_first, Spelling::day_first, Spelling::month_first}) {
    const std::optional<std::string> reordered =
        is_open(spelling) ? reorder_date(text, spelling) : std::nullopt;
    const TypeId type = reordered ? datetime_shape(*reordered) : TypeId::unknown;
    has_time_ |= type == TypeId::timestamp;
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

void SpellingEvidence::add(std::string_view text) {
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
  has_null_marker_ |= later.has_null_marker_;
}

std::optional<std::string> SpellingEvidence::stray_value() const {
  const unsigned once = misfit_ & ~misfit_twice_;
  if (once == 0 || values_ <= least_values_beside_a_stray) return {};
  return first_misfit_[std::countr_zero(once)];
}

Type SpellingEvidence::type_for(Spelling spelling) const {
  switch (spelling) {
    case Spelling::boolean: return TypeId::boolean;
    case Spelling::decimal_point:
    case Spelling::decimal_comma: {
      const Numbers& all = numbers(spelling);
      const unsigned digits = all.whole_digits + all.scale;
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

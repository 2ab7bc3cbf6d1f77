#include <cmath>
#include <cstdlib>

#include "runtime/base/text_reader.h"
#include "runtime/text/text_form.h"
#include "runtime/text/type_text.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

constexpr size_t iso_date_size = sizeof "2000-01-01" - 1;
constexpr size_t iso_timestamp_size = sizeof "2000-01-01 00:00:00" - 1;
constexpr int64_t max_offset_hours = 15;

// Negative unless both are digits.
int two_digits(std::string_view text, size_t at) {
  if (!TextReader::is_digit(text[at]) || !TextReader::is_digit(text[at + 1])) return -10'000;
  return (text[at] - '0') * 10 + (text[at + 1] - '0');
}

bool is_valid(CivilDate date) {
  return date.month >= 1 && date.month <= 12 && date.day >= 1 &&
         date.day <= days_in_month(date.year, date.month);
}

// The first ten bytes of `text`.
[[gnu::always_inline]] inline bool read_iso_date(std::string_view text, int64_t& days) {
  const CivilDate date{two_digits(text, 0) * 100 + two_digits(text, 2), two_digits(text, 5),
                       two_digits(text, 8)};
  if (text[4] != '-' || text[7] != '-' || date.year <= 0 || !is_valid(date)) return false;
  // As days_from_civil(), but a year that is known to be positive and short makes it much cheaper.
  const auto is_early = static_cast<uint32_t>(date.month <= 2);
  const uint32_t year = static_cast<uint32_t>(date.year) - is_early,
                 month = static_cast<uint32_t>(date.month) + 12 * is_early - 3;
  days = year * 365 + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + date.day - 1 -
         days_from_march_of_year_zero;
  return true;
}

bool read_iso_timestamp(std::string_view text, int64_t& result) {
  int64_t days = 0;
  if (text.size() < iso_timestamp_size || !read_iso_date(text, days)) return false;
  if ((text[10] != ' ' && text[10] != 'T') || text[13] != ':' || text[16] != ':') return false;
  const unsigned hour = two_digits(text, 11);
  const unsigned minute = two_digits(text, 14);
  const unsigned second = two_digits(text, 17);
  if (hour >= 24 || minute >= 60 || second >= 60) return false;
  result = days * microseconds_per_day + ((hour * 60 + minute) * 60 + second) * microseconds_per_second;
  TextReader reader(text.substr(iso_timestamp_size));
  if (reader.take('.')) result += fraction_in_microseconds(reader.take_digits());
  return reader.at_end();
}

// From 1; or 0 if `word` is neither one of `names` nor its first three letters.
int32_t number_of_name(std::string_view word, std::span<const std::string_view> names) {
  for (size_t i = 0; i < names.size(); ++i) {
    if (equal_ignoring_case(word, names[i]) || equal_ignoring_case(word, names[i].substr(0, 3))) {
      return static_cast<int32_t>(i + 1);
    }
  }
  return 0;
}

Reading take_zone_offset(TextReader& reader, int32_t& seconds_east) {
  const int sign = reader.take_sign();
  const bool packed = TextReader(reader).take_digits().size() > 2;
  std::optional<int64_t> hours = reader.take_number(4);
  std::optional<int64_t> minutes = !packed && reader.take(':') ? reader.take_number(2) : 0;
  const std::optional<int64_t> seconds = !packed && reader.take(':') ? reader.take_number(2) : 0;
  if (!hours || !minutes || !seconds) return Reading::malformed;
  if (packed) {
    minutes = *hours % 100;
    *hours /= 100;
  }
  if (*hours > max_offset_hours || *minutes > 59 || *seconds > 59) return Reading::out_of_range;
  seconds_east = static_cast<int32_t>(sign * ((*hours * 60 + *minutes) * 60 + *seconds));
  return Reading::ok;
}

// Reads a date, a time of day and a zone, each optional, in the spellings of PostgreSQL's default
// date style: the year first if it has more than two digits, else the month.
class DatetimeParser {
 public:
  explicit DatetimeParser(std::string_view text) : reader_(text) {}

  Reading parse() {
    while (true) {
      reader_.take_while([](char c) { return TextReader::is_space(c) || c == ','; });
      if (reader_.at_end()) return finish();
      if (const Reading reading = take_field(); reading != Reading::ok) return reading;
    }
  }
  bool year_came_first() const { return month_by_name_ == 0 && numbers_[0].digits == 4; }

  std::optional<int64_t> days;
  std::optional<int64_t> time;
  std::optional<int32_t> offset;  // Seconds to the east.
  std::optional<TimeZone> zone;

 private:
  struct Number {
    int32_t value = 0;
    size_t digits = 0;
  };
  enum class Meridiem : uint8_t { none, am, pm };

  bool date_is_complete() const { return number_count_ + (month_by_name_ != 0 ? 1 : 0) >= 3; }

  Reading take_field() {
    const char next = reader_.peek();
    if (TextReader::is_digit(next)) return take_numeric_field();
    if (TextReader::is_letter(next)) return take_word();
    if ((next == '+' || next == '-') && (time || date_is_complete())) return take_offset();
    return Reading::malformed;
  }

  void skip_date_separator() {
    if (!date_is_complete() && !reader_.take('-') && !reader_.take('/')) reader_.take('.');
  }

  Reading take_numeric_field() {
    const size_t before = reader_.rest().size();
    const auto value = static_cast<int32_t>(*reader_.take_number(9));
    const size_t digits = before - reader_.rest().size();
    if (reader_.take(':')) return take_clock(value);
    if (date_is_complete()) {
      if (digits == 6) return set_time(value / 10'000, value / 100 % 100, value % 100);
      return digits == 4 ? set_time(value / 100, value % 100, 0) : Reading::malformed;
    }
    const bool alone = number_count_ == 0 && month_by_name_ == 0 && reader_.peek() != '-';
    if (alone && (digits == 8 || digits == 6)) {
      numbers_ = {Number{value / 10'000, digits - 4}, {value / 100 % 100, 2}, {value % 100, 2}};
      number_count_ = 3;
      packed_ = true;
      return Reading::ok;
    }
    numbers_[number_count_++] = {value, digits};
    skip_date_separator();
    return Reading::ok;
  }

  Reading take_clock(int64_t hour) {
    const std::optional<int64_t> minute = reader_.take_number(2);
    // Only seconds have fractions, so "10:30.5" has no hours.
    if (minute && reader_.peek() == '.') return set_time(0, hour, *minute);
    const std::optional<int64_t> second = reader_.take(':') ? reader_.take_number(2) : 0;
    if (!minute || !second || TextReader::is_digit(reader_.peek())) return Reading::malformed;
    return set_time(hour, *minute, *second);
  }

  Reading set_time(int64_t hour, int64_t minute, int64_t second) {
    if (time) return Reading::malformed;
    if (hour > 24 || minute > 59 || second > 60) return Reading::out_of_range;
    time = ((hour * 60 + minute) * 60 + second) * microseconds_per_second;
    if (reader_.take('.')) *time += fraction_in_microseconds(reader_.take_digits());
    return *time > microseconds_per_day ? Reading::out_of_range : Reading::ok;
  }

  Reading take_offset() {
    return offset || zone ? Reading::malformed : take_zone_offset(reader_, offset.emplace());
  }

  Reading take_word() {
    const TextReader start = reader_;
    const std::string_view word = reader_.take_letters();
    const auto is = [&](std::string_view known) { return equal_ignoring_case(word, known); };
    if (is("t")) return TextReader::is_digit(reader_.peek()) ? Reading::ok : Reading::malformed;
    if (is("am") || is("pm")) {
      meridiem_ = is("am") ? Meridiem::am : Meridiem::pm;
    } else if (is("bc") || is("ad")) {
      before_christ_ = is("bc");
    } else if (is("z") && !offset && !zone) {
      offset = 0;
    } else if (const int32_t month = is("sept") ? 9 : number_of_name(word, month_names); month != 0) {
      if (month_by_name_ != 0 || date_is_complete()) return Reading::malformed;
      month_by_name_ = month;
      skip_date_separator();
    } else if (number_of_name(word, day_names) == 0 && !is("at") && !is("on")) {
      reader_ = start;
      return take_zone_name();
    }
    return Reading::ok;
  }

  Reading take_zone_name() {
    if (offset || zone || (!time && !date_is_complete())) return Reading::malformed;
    zone = TimeZone::find(reader_.take_while([](char c) { return !TextReader::is_space(c); }),
                          TimeZone::Prefer::abbreviation);
    return zone ? Reading::ok : Reading::malformed;
  }

  Reading finish() {
    if (meridiem_ != Meridiem::none) {
      constexpr int64_t half_day = 12 * microseconds_per_hour;
      if (!time) return Reading::malformed;
      if (*time >= half_day + microseconds_per_hour) return Reading::out_of_range;
      time = *time % half_day + (meridiem_ == Meridiem::pm ? half_day : 0);
    }
    if (number_count_ == 0 && month_by_name_ == 0) return time ? Reading::ok : Reading::malformed;
    if (!date_is_complete()) return Reading::malformed;

    const bool year_first = packed_ || numbers_[0].digits > 2;
    const Number year = numbers_[year_first ? 0 : number_count_ - 1];
    const size_t next = year_first ? 1 : 0;
    CivilDate date = month_by_name_ != 0
                         ? CivilDate{year.value, month_by_name_, numbers_[next].value}
                         : CivilDate{year.value, numbers_[next].value, numbers_[next + 1].value};
    if (year.digits <= 2 && !before_christ_) date.year += date.year < 70 ? 2000 : 1900;
    if (date.year == 0) return Reading::out_of_range;
    if (before_christ_) date.year = 1 - date.year;
    if (!is_valid(date)) return Reading::out_of_range;
    days = days_from_civil(date);
    return *days < min_date || *days > max_date ? Reading::out_of_range : Reading::ok;
  }

  TextReader reader_;
  std::array<Number, 3> numbers_;
  size_t number_count_ = 0;
  int32_t month_by_name_ = 0;
  bool packed_ = false;
  bool before_christ_ = false;
  Meridiem meridiem_ = Meridiem::none;
};

bool is_unsupported_word(std::string_view text) {
  for (const char* word : {"infinity", "-infinity", "now", "today", "tomorrow", "yesterday"}) {
    if (equal_ignoring_case(text, word)) return true;
  }
  return false;
}

void append_two_digits(std::string& out, char before, uint64_t value) {
  const char text[] = {before, static_cast<char>('0' + value / 10), static_cast<char>('0' + value % 10)};
  out.append(text, sizeof text);
}

void append_offset(std::string& out, int32_t offset) {
  const int32_t seconds = std::abs(offset);
  append_two_digits(out, offset < 0 ? '-' : '+', seconds / 3600);
  if (seconds % 3600 != 0) append_two_digits(out, ':', seconds / 60 % 60);
  if (seconds % 60 != 0) append_two_digits(out, ':', seconds % 60);
}

}  // namespace

int64_t fraction_in_microseconds(std::string_view digits) {
  constexpr size_t exact_digits = 6;
  const size_t count = std::min<size_t>(digits.size(), 15);
  const int64_t value = TextReader(digits).take_number(count).value_or(0);
  if (count <= exact_digits) return value * static_cast<int64_t>(power_of_ten(exact_digits - count));
  return std::llrint(static_cast<double>(value) / static_cast<double>(power_of_ten(count)) * 1e6);
}

std::optional<int32_t> read_zone_offset(std::string_view text) {
  TextReader reader(text);
  int32_t seconds_east = 0;
  if (take_zone_offset(reader, seconds_east) != Reading::ok || !reader.at_end()) return std::nullopt;
  return seconds_east;
}

Reading read_datetime(std::string_view text, TypeId type, const TimeZone& zone, int64_t& result) {
  if (type == TypeId::date && text.size() == iso_date_size && read_iso_date(text, result)) return Reading::ok;
  if (type == TypeId::timestamp && read_iso_timestamp(text, result)) return Reading::ok;

  text = TextReader::trim(text);
  DatetimeParser parser(equal_ignoring_case(text, "epoch") ? "1970-01-01 00:00Z" : text);
  if (const Reading reading = parser.parse(); reading != Reading::ok) {
    return is_unsupported_word(text) ? Reading::unsupported : reading;
  }
  if (type == TypeId::time || type == TypeId::date) {
    const std::optional<int64_t> part = type == TypeId::time ? parser.time : parser.days;
    result = part.value_or(0);
    return part ? Reading::ok : Reading::malformed;
  }
  if (!parser.days) return Reading::malformed;
  result = *parser.days * microseconds_per_day + parser.time.value_or(0);
  if (type == TypeId::timestamptz) {
    result = parser.offset ? result - *parser.offset * microseconds_per_second
                           : (parser.zone ? *parser.zone : zone).to_instant(result);
  }
  return result < min_timestamp || result > max_timestamp ? Reading::out_of_range : Reading::ok;
}

TypeId datetime_shape(std::string_view text) {
  int64_t ignored = 0;
  if (text.size() == iso_date_size && read_iso_date(text, ignored)) return TypeId::date;
  if (read_iso_timestamp(text, ignored)) return TypeId::timestamp;

  text = TextReader::trim(text);
  TextReader start(text);
  const size_t digits = start.take_digits().size();
  const bool like_date = digits == 4 && (start.peek() == '-' || start.peek() == '/');
  const bool like_time = (digits == 1 || digits == 2) && start.peek() == ':';
  DatetimeParser parser(text);
  if (!(like_date || like_time) || parser.parse() != Reading::ok) return TypeId::unknown;
  const bool zoned = parser.offset || parser.zone;
  if (like_time) return parser.days || zoned ? TypeId::unknown : TypeId::time;
  if (!parser.year_came_first()) return TypeId::unknown;
  // Without colons, what follows a date is more likely a serial number than a time or an offset.
  if (text.find(':') == std::string_view::npos) return parser.time || zoned ? TypeId::unknown : TypeId::date;
  if (!parser.time) return TypeId::unknown;
  return zoned ? TypeId::timestamptz : TypeId::timestamp;
}

void append_clock(std::string& out, uint64_t microseconds) {
  const uint64_t seconds = microseconds / microseconds_per_second;
  append_integer(out, static_cast<int64_t>(seconds / 3600), 2);
  append_two_digits(out, ':', seconds / 60 % 60);
  append_two_digits(out, ':', seconds % 60);
  if (microseconds % microseconds_per_second == 0) return;
  out += '.';
  append_integer(out, static_cast<int64_t>(microseconds % microseconds_per_second), 6);
  while (out.back() == '0') out.pop_back();
}

void append_datetime(std::string& out, TypeId type, int64_t value, const TimeZone& zone) {
  if (type == TypeId::time) return append_clock(out, value);
  const int32_t offset = type == TypeId::timestamptz ? zone.offset_at(value) : 0;
  value += offset * microseconds_per_second;
  const CivilDate date = civil_from_days(type == TypeId::date ? static_cast<int32_t>(value) : date_of(value));
  append_integer(out, date.year > 0 ? date.year : 1 - date.year, 4);
  append_two_digits(out, '-', date.month);
  append_two_digits(out, '-', date.day);
  if (type != TypeId::date) {
    out += ' ';
    append_clock(out, time_of(value));
  }
  if (type == TypeId::timestamptz) append_offset(out, offset);
  if (date.year <= 0) out += " BC";
}

bool try_parse_date(std::string_view text, int32_t& result) {
  int64_t days = 0;
  const bool ok = (text.size() == iso_date_size && read_iso_date(text, days)) ||
                  read_datetime(text, TypeId::date, {}, days) == Reading::ok;
  result = static_cast<int32_t>(days);
  return ok;
}
bool try_parse_timestamp(std::string_view text, int64_t& result) {
  return read_datetime(text, TypeId::timestamp, {}, result) == Reading::ok;
}

}  // namespace tenon::engine

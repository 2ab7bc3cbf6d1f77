#include "runtime/io/values/written_dates.h"

#include <array>
#include <cstdlib>
#include <string>

#include "runtime/base/text_reader.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

// A number, or minus the number of a month that is named. Zero for neither.
[[gnu::always_inline]] inline int32_t take_part(TextReader& reader, bool is_long_year) {
  if (TextReader::is_digit(reader.peek())) {
    const std::string_view digits = reader.take_digits(is_long_year ? 4 : 2);
    int32_t number = 0;
    for (const char digit : digits) number = number * 10 + (digit - '0');
    return is_long_year && digits.size() != 4 ? 0 : number;
  }
  const std::string_view name = reader.take_letters();
  for (size_t month = 0; name.size() >= 3 && month < month_names.size(); ++month) {
    if (equal_ignoring_case(name, month_names[month].substr(0, name.size())))
      return -static_cast<int32_t>(month) - 1;
  }
  return 0;
}

// The usual forms, " 7:03" and " 07:03:00 PM".
std::optional<int64_t> read_plain_clock(std::string_view text) {
  TextReader reader(text.substr(1));
  int64_t hour = reader.take_number(2).value_or(-1);
  if (hour < 0 || !reader.take(':')) return {};
  const int64_t minute = reader.take_number(2).value_or(60);
  const int64_t second = reader.take(':') ? reader.take_number(2).value_or(60) : 0;
  if (hour <= 12 && (reader.rest() == " AM" || reader.rest() == " PM"))
    hour = hour % 12 + (reader.take_bytes(3) == " PM" ? 12 : 0);
  if (hour > 23 || minute > 59 || second > 59 || !reader.at_end()) return {};
  return ((hour * 60 + minute) * 60 + second) * microseconds_per_second;
}

}  // namespace

std::optional<int64_t> WrittenDate::timestamp() const {
  if (date.month < 1 || date.month > 12 || date.day > days_in_month(date.year, date.month)) return {};
  std::optional<int64_t> time = rest.empty() ? 0 : read_plain_clock(rest);
  if (!time) {
    const std::string on_day_zero = "1970-01-01" + std::string(rest);
    if (datetime_shape(on_day_zero) != TypeId::timestamp ||
        !try_parse_timestamp(on_day_zero, time.emplace()) || *time < 0)
      return {};
  }
  return days_from_civil(date) * microseconds_per_day + *time;
}

std::optional<WrittenDate> split_date(std::string_view text, DateOrder order) {
  TextReader reader(text);
  const bool is_year_first = order == DateOrder::year_first;
  std::array<int32_t, 3> parts{take_part(reader, is_year_first)};
  const char separator = reader.peek();
  if ((separator != '/' && separator != '.' && separator != '-' && separator != ' ') ||
      !reader.take(separator))
    return {};
  bool is_padded = text[0] == '0' || reader.peek() == '0';
  parts[1] = take_part(reader, false);
  const bool names_month = parts[0] < 0 || parts[1] < 0;
  if (separator == ' ') reader.take(',');
  if (!reader.take(separator) || (separator == ' ' && !names_month)) return {};
  is_padded |= reader.peek() == '0';
  // With other separators, or as 1.2.10, three short numbers are more likely a code or a version.
  const bool may_be_short = separator == '/' || (separator == '-' && parts[1] < 0) ||
                            (separator == '.' && text.size() - reader.rest().size() == std::size("dd.mm"));
  const bool has_short_year = !is_year_first && may_be_short && TextReader(reader).take_digits().size() == 2;
  parts[2] = take_part(reader, !is_year_first && !has_short_year);
  if (has_short_year) parts[2] = first_short_year + (parts[2] + 100 - first_short_year % 100) % 100;
  // Dots mean that the day comes first, and a month's name says where the month is.
  if (order == DateOrder::month_first && separator == '.') return {};
  if (!is_year_first)
    parts = order == DateOrder::day_first ? std::array{parts[2], parts[1], parts[0]}
                                          : std::array{parts[2], parts[0], parts[1]};
  if (parts[0] <= 0 || parts[2] <= 0 || (!reader.at_end() && reader.peek() != ' ')) return {};

  // Nobody pads the parts of a version with zeros.
  using enum WrittenDate::Likeness;
  const WrittenDate::Likeness likeness = names_month || !reader.at_end()   ? sure
                                         : !is_usual_year(parts[0])        ? doubtful
                                         : separator != '.' || is_padded   ? sure
                                         : is_year_first || has_short_year ? doubtful
                                                                           : likely;
  return WrittenDate{{parts[0], std::abs(parts[1]), parts[2]}, reader.rest(), has_short_year, likeness};
}

bool has_finer_time(std::string_view text) {
  constexpr size_t exact_digits = 6;
  if (text.size() < std::size("0:00:00.") + exact_digits) return false;
  const size_t point = text.find('.', text.find(':'));
  return point != std::string_view::npos &&
         TextReader(text.substr(point + 1)).take_digits().find_first_not_of('0', exact_digits) !=
             std::string_view::npos;
}

}  // namespace tenon::engine

#include <cmath>

#include "runtime/base/text_reader.h"
#include "runtime/text/text_form.h"
#include "runtime/text/type_text.h"
#include "runtime/types/calendar.h"
#include "runtime/types/numeric.h"
#include "runtime/types/time_unit.h"

namespace tenon::engine {
namespace {

constexpr int days_per_month = 30;

// Reads "1 year 2 mons 3 days 04:05:06 ago", "1-2 3 4:05" and "P1Y2M3DT4H5M6S".
class IntervalParser {
 public:
  explicit IntervalParser(std::string_view text) : reader_(TextReader::trim(text)) {}

  Reading parse(Interval& result) {
    const bool ok = reader_.take('P') ? take_iso_fields() : take_fields();
    if (out_of_range_) return Reading::out_of_range;
    if (!ok || units_seen_ == 0) return Reading::malformed;
    result = {static_cast<int64_t>(microseconds_), static_cast<int32_t>(days_),
              static_cast<int32_t>(months_)};
    const bool fits =
        result.microseconds == microseconds_ && result.days == days_ && result.months == months_;
    return fits ? Reading::ok : Reading::out_of_range;
  }

 private:
  struct Amount {
    int sign = 1;
    Int128 whole = 0;
    double fraction = 0;
  };

  std::optional<Amount> take_amount() {
    Amount amount;
    amount.sign = reader_.take_sign();
    reader_.skip_spaces();
    const std::string_view whole = reader_.take_digits();
    const std::string_view from_point = reader_.rest();
    const size_t decimals = reader_.take('.') ? reader_.take_digits().size() : 0;
    if (whole.empty() && decimals == 0) return std::nullopt;
    if (!whole.empty() && !try_parse_numeric(whole, Type::numeric(20, 0), amount.whole)) out_of_range_ = true;
    if (decimals > 0) try_parse_double(from_point.substr(0, decimals + 1), amount.fraction);
    return amount;
  }

  // A fraction passes down to days and the time, except that a year's fraction rounds to months.
  bool add(const Amount& amount, TimeUnit unit) {
    const unsigned bit = 1U << static_cast<unsigned>(unit);
    if ((units_seen_ & bit) != 0) return false;
    units_seen_ |= bit;
    const int64_t length = length_of(unit);
    const Int128 whole = amount.sign * amount.whole * length;
    const double fraction = amount.sign * amount.fraction * static_cast<double>(length);
    if (unit <= TimeUnit::hour) {
      microseconds_ += whole + std::llrint(fraction);
    } else if (unit <= TimeUnit::week) {
      days_ += whole;
      add_fractional_days(fraction);
    } else if (unit == TimeUnit::month) {
      months_ += whole;
      add_fractional_days(fraction * days_per_month);
    } else {
      months_ += whole + std::llrint(fraction);
    }
    return true;
  }

  void add_fractional_days(double days) {
    days_ += static_cast<int64_t>(days);
    microseconds_ += std::llrint((days - std::trunc(days)) * microseconds_per_day);
  }

  bool take_fields() {
    reader_.take('@');
    while (true) {
      reader_.take_while([](char c) { return TextReader::is_space(c) || c == ','; });
      if (reader_.at_end()) return true;
      if (reader_.take_ignoring_case("ago")) {
        months_ = -months_;
        days_ = -days_;
        microseconds_ = -microseconds_;
        return reader_.at_end();
      }
      const std::optional<Amount> amount = take_amount();
      if (!amount || !take_rest_of_field(*amount)) return false;
    }
  }

  bool take_rest_of_field(const Amount& amount) {
    if (reader_.take(':')) return take_clock(amount);
    if (reader_.take('-')) {
      const std::optional<int64_t> months = reader_.take_number();
      out_of_range_ |= months > 11;
      // A date such as 2024-01-01 is not 2024 years and a month, less a second.
      if (!months || amount.fraction != 0 || reader_.peek() == '-') return false;
      return add(amount, TimeUnit::year) && add({amount.sign, *months}, TimeUnit::month);
    }
    reader_.skip_spaces();
    TextReader ahead = reader_;
    const std::string_view word = ahead.take_letters();
    if (reader_.at_end() || equal_ignoring_case(word, "ago")) return add(amount, TimeUnit::second);
    if (word.empty()) {
      ahead.take_sign();
      ahead.take_digits();
      return ahead.peek() == ':' && add(amount, TimeUnit::day);
    }
    reader_ = ahead;
    const std::optional<TimeUnit> unit = find_time_unit(word);
    return unit && add(amount, *unit);
  }

  bool take_clock(Amount hours) {
    if (hours.fraction != 0 || !TextReader::is_digit(reader_.peek())) return false;
    Amount minutes = *take_amount();
    Amount seconds;
    if (reader_.take(':')) {
      if (minutes.fraction != 0 || !TextReader::is_digit(reader_.peek())) return false;
      seconds = *take_amount();
    } else if (minutes.fraction != 0) {  // Only seconds have fractions, so "1:30.5" has no hours.
      seconds = minutes;
      minutes = hours;
      hours.whole = 0;
    }
    out_of_range_ |= minutes.whole > 59 || seconds.whole > 60;
    minutes.sign = seconds.sign = hours.sign;
    return add(hours, TimeUnit::hour) && add(minutes, TimeUnit::minute) && add(seconds, TimeUnit::second);
  }

  bool take_iso_fields() {
    bool in_time = false;
    while (!reader_.at_end()) {
      in_time |= reader_.take('T');
      const std::optional<Amount> amount = take_amount();
      const std::string_view letter = reader_.take_bytes(1);
      const std::optional<TimeUnit> unit =
          letter == "M" && !in_time ? TimeUnit::month : find_time_unit(letter);
      if (!amount || !unit || in_time != (*unit < TimeUnit::day) || !add(*amount, *unit)) return false;
    }
    return true;
  }

  TextReader reader_;
  Int128 months_ = 0;
  Int128 days_ = 0;
  Int128 microseconds_ = 0;
  unsigned units_seen_ = 0;
  bool out_of_range_ = false;
};

}  // namespace

Reading read_interval(std::string_view text, Interval& result) {
  return IntervalParser(text).parse(result);
}

void append_interval(std::string& out, const Interval& interval) {
  const size_t start = out.size();
  bool after_negative = false;
  const auto begin_part = [&](int64_t value) {
    if (out.size() > start) out += ' ';
    if (after_negative && value > 0) out += '+';
    after_negative = value < 0;
  };
  const auto append_part = [&](int32_t value, std::string_view unit) {
    if (value == 0) return;
    begin_part(value);
    append_integer(out, value);
    out += unit;
    if (value != 1) out += 's';
  };
  append_part(interval.months / 12, " year");
  append_part(interval.months % 12, " mon");
  append_part(interval.days, " day");
  if (interval.microseconds == 0 && out.size() > start) return;
  begin_part(interval.microseconds);
  if (interval.microseconds < 0) out += '-';
  append_clock(out, static_cast<uint64_t>(magnitude(interval.microseconds)));
}

}  // namespace tenon::engine

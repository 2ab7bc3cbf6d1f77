#pragma once

#include <array>
#include <cstdint>
#include <string_view>

#include "runtime/types/cell.h"

namespace tenon::engine {

// The proleptic Gregorian calendar. Year 0 is 1 BC.

inline constexpr int64_t microseconds_per_second = 1'000'000;
inline constexpr int64_t microseconds_per_minute = 60 * microseconds_per_second;
inline constexpr int64_t microseconds_per_hour = 60 * microseconds_per_minute;
inline constexpr int64_t microseconds_per_day = 24 * microseconds_per_hour;

inline constexpr std::array<std::string_view, 12> month_names = {
    "January", "February", "March",     "April",   "May",      "June",
    "July",    "August",   "September", "October", "November", "December"};
inline constexpr std::array<std::string_view, 7> day_names = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                                              "Thursday", "Friday", "Saturday"};

struct CivilDate {
  int32_t year = 1970;
  int32_t month = 1;
  int32_t day = 1;
};

// For a positive divisor.
constexpr int64_t floor_divide(int64_t value, int64_t divisor) {
  return value / divisor - (value % divisor < 0 ? 1 : 0);
}
constexpr int64_t floor_modulo(int64_t value, int64_t divisor) {
  return value % divisor + (value % divisor < 0 ? divisor : 0);
}

constexpr bool is_leap_year(int64_t year) {
  return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
}
constexpr int32_t days_in_month(int64_t year, int32_t month) {
  if (month == 2) return is_leap_year(year) ? 29 : 28;
  return 30 + ((month + month / 8) & 1);
}

// Both conversions count years from 1 March, so that the leap day comes last and the months' lengths
// repeat every 153 days.
inline constexpr int64_t days_from_march_of_year_zero = 719'468;
inline constexpr int64_t days_per_400_years = 146'097;

// Days since 1970-01-01. The day may lie outside its month.
constexpr int64_t days_from_civil(CivilDate date) {
  const int64_t year = int64_t{date.year} - (date.month <= 2 ? 1 : 0);
  const int64_t month = date.month + (date.month <= 2 ? 9 : -3);
  const int64_t leap_days = floor_divide(year, 4) - floor_divide(year, 100) + floor_divide(year, 400);
  return year * 365 + leap_days + (153 * month + 2) / 5 + date.day - 1 - days_from_march_of_year_zero;
}

constexpr CivilDate civil_from_days(int32_t days) {
  constexpr int64_t cycles = 15'000;  // Makes every count positive: unsigned division is the faster.
  const auto count = static_cast<uint64_t>(days + days_from_march_of_year_zero + cycles * days_per_400_years);
  const uint64_t century = (4 * count + 3) / days_per_400_years;
  const uint64_t quarter_days = ((4 * count + 3) % days_per_400_years) | 3;
  const uint64_t day_of_year = quarter_days % 1461 / 4;
  const auto year =
      static_cast<int32_t>(static_cast<int64_t>(century * 100 + quarter_days / 1461) - cycles * 400);
  const auto month = static_cast<int32_t>((5 * day_of_year + 2) / 153);
  const auto day = static_cast<int32_t>((5 * day_of_year + 2) % 153 / 5 + 1);
  return month < 10 ? CivilDate{year, month + 3, day} : CivilDate{year + 1, month - 9, day};
}

// Dates and timestamps have one range, so that a date always converts. Whoever reads them from a file
// checks it.
inline constexpr int32_t min_date = days_from_civil({-4713, 11, 24});
inline constexpr int32_t max_date = days_from_civil({294'246, 12, 31});
inline constexpr int64_t min_timestamp = min_date * microseconds_per_day;
inline constexpr int64_t max_timestamp = (max_date + 1) * microseconds_per_day - 1;

constexpr int32_t date_of(int64_t timestamp) {
  return static_cast<int32_t>(floor_divide(timestamp, microseconds_per_day));
}
constexpr int64_t time_of(int64_t timestamp) {
  return floor_modulo(timestamp, microseconds_per_day);
}
// Sunday is 0.
constexpr int32_t day_of_week(int64_t date) {
  return static_cast<int32_t>(floor_modulo(date + 4, 7));
}
// 1 January is 1.
int32_t day_of_year(int32_t date);

struct IsoWeek {
  int32_t year;
  int32_t week;
};
IsoWeek iso_week(int32_t date);

// All of these throw datetime_overflow for a result out of range.
int32_t checked_date(int64_t days);
int64_t checked_timestamp(Int128 microseconds);
Interval checked_interval(Int128 months, Int128 days, Int128 microseconds);
// A day that the new month lacks becomes its last.
int64_t add_months(int64_t timestamp, int64_t months);
int64_t add_interval(int64_t timestamp, const Interval& interval);
Interval negate(const Interval& interval);

}  // namespace tenon::engine

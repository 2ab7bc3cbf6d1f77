#include "runtime/types/calendar.h"

#include <algorithm>

#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

int64_t monday_of(int64_t date) {
  return date - day_of_week(date - 1);
}

}  // namespace

int32_t day_of_year(int32_t date) {
  return static_cast<int32_t>(date - days_from_civil({civil_from_days(date).year, 1, 1}) + 1);
}

// A week belongs to the year of its Thursday.
IsoWeek iso_week(int32_t date) {
  const auto thursday = static_cast<int32_t>(monday_of(date) + 3);
  return {civil_from_days(thursday).year, (day_of_year(thursday) + 6) / 7};
}

int32_t checked_date(int64_t days) {
  if (days < min_date || days > max_date) throw Error(sqlstate::datetime_overflow, "date out of range");
  return static_cast<int32_t>(days);
}

int64_t checked_timestamp(Int128 microseconds) {
  if (microseconds < min_timestamp || microseconds > max_timestamp) {
    throw Error(sqlstate::datetime_overflow, "timestamp out of range");
  }
  return static_cast<int64_t>(microseconds);
}

Interval checked_interval(Int128 months, Int128 days, Int128 microseconds) {
  const Interval interval{static_cast<int64_t>(microseconds), static_cast<int32_t>(days),
                          static_cast<int32_t>(months)};
  if (interval.months != months || interval.days != days || interval.microseconds != microseconds) {
    throw Error(sqlstate::datetime_overflow, "interval out of range");
  }
  return interval;
}

int64_t add_months(int64_t timestamp, int64_t months) {
  CivilDate date = civil_from_days(date_of(timestamp));
  const int64_t total = int64_t{date.year} * 12 + date.month - 1 + months;
  date.year = static_cast<int32_t>(floor_divide(total, 12));
  date.month = static_cast<int32_t>(floor_modulo(total, 12) + 1);
  date.day = std::min(date.day, days_in_month(date.year, date.month));
  return checked_timestamp(Int128{days_from_civil(date)} * microseconds_per_day + time_of(timestamp));
}

int64_t add_interval(int64_t timestamp, const Interval& interval) {
  if (interval.months != 0) timestamp = add_months(timestamp, interval.months);
  return checked_timestamp(Int128{interval.days} * microseconds_per_day + interval.microseconds + timestamp);
}

Interval negate(const Interval& interval) {
  return checked_interval(-Int128{interval.months}, -Int128{interval.days}, -Int128{interval.microseconds});
}

}  // namespace tenon::engine

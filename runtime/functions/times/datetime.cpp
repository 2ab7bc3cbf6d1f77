// Making dates and times, rounding them, and the distances between them.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/functions/times/support.h"
#include "runtime/text/type_text.h"
#include "runtime/types/time_unit.h"

namespace tenon::engine {
namespace {

using enum TypeId;

int64_t truncate(TimeUnit unit, int64_t t) {
  if (unit <= TimeUnit::hour) return t - floor_modulo(t, length_of(unit));
  int64_t day = date_of(t);
  if (unit == TimeUnit::week) day -= day_of_week(day - 1);
  if (unit >= TimeUnit::month) {
    const int64_t first = unit >= TimeUnit::century ? 12 : 0;  // Centuries begin with a year 1.
    const int64_t months =
        months_since_year_zero(t) - floor_modulo(months_since_year_zero(t) - first, length_of(unit));
    day = days_from_civil({static_cast<int32_t>(floor_divide(months, 12)),
                           static_cast<int32_t>(floor_modulo(months, 12)) + 1, 1});
  }
  return checked_timestamp(Int128{day} * microseconds_per_day);
}

int64_t truncate_instant(TimeUnit unit, int64_t t, const TimeZone& zone) {
  const int64_t local = zone.to_local(t);
  return unit <= TimeUnit::hour ? t - (local - truncate(unit, local))
                                : zone.to_instant(truncate(unit, local));
}

Interval truncate_interval(TimeUnit unit, Interval span) {
  if (unit == TimeUnit::week)
    throw Error(sqlstate::feature_not_supported, "unit \"week\" not supported for type interval");
  if (unit <= TimeUnit::hour)
    return {span.microseconds - span.microseconds % length_of(unit), span.days, span.months};
  if (unit == TimeUnit::day) return {0, span.days, span.months};
  return {0, 0, static_cast<int32_t>(span.months - span.months % length_of(unit))};
}

// To divide by a constant is many times faster.
template <int64_t Seconds>
Cell truncate_to(const Cell* a, Arena& /*arena*/) {
  constexpr int64_t length = Seconds * microseconds_per_second;
  return Cell::of(floor_divide(a[1].as<int64_t>(), length) * length);
}

std::shared_ptr<ScalarFunction> make_date_trunc(const CallSite& site) {
  const Type type = site.types[1];
  std::optional<TimeUnit> known;
  if (site.constant(0) != nullptr) known = time_unit_named(site.constant(0)->cell().string().view());
  if (type.id == timestamp && known == TimeUnit::minute) return make_function(type, truncate_to<60>);
  if (type.id == timestamp && known == TimeUnit::hour) return make_function(type, truncate_to<3600>);
  if (type.id == timestamp && known == TimeUnit::day) return make_function(type, truncate_to<86'400>);
  return make_function(type, [=, zone = zone_for(type, site)](const Cell* a, Arena&) {
    const TimeUnit unit = known ? *known : time_unit_named(a[0].string().view());
    if (type.id == interval) return Cell::of(truncate_interval(unit, a[1].as<Interval>()));
    return Cell::of(truncate_instant(unit, a[1].as<int64_t>(), zone));
  });
}

int64_t date_diff(Text name, int64_t from, int64_t to) {
  const TimeUnit unit = time_unit_named(name);
  if (unit >= TimeUnit::month) {
    return floor_divide(months_since_year_zero(to), length_of(unit)) -
           floor_divide(months_since_year_zero(from), length_of(unit));
  }
  const int64_t length = length_of(unit) * (unit >= TimeUnit::day ? microseconds_per_day : 1);
  return checked_number(bigint, (Int128{truncate(unit, to)} - truncate(unit, from)) / length).as<int64_t>();
}

int64_t date_diff_of_instants(const TimeZone& zone, Text name, int64_t from, int64_t to) {
  // An hour that the clocks skip or repeat is counted as it passed.
  const bool follows_clocks = time_unit_named(name) >= TimeUnit::day;
  const int64_t shift = zone.to_local(from) - from;
  return date_diff(name, from + shift, follows_clocks ? zone.to_local(to) : to + shift);
}

int64_t date_bin(Interval stride, int64_t t, int64_t origin) {
  if (stride.months != 0)
    throw Error(sqlstate::feature_not_supported,
                "timestamps cannot be binned into intervals containing months or years");
  if (stride.span() <= 0) throw Error(sqlstate::datetime_overflow, "stride must be greater than zero");
  return start_of_bin(stride, t, origin);
}

Interval age(int64_t later, int64_t earlier) {
  if (later < earlier) return negate(age(earlier, later));
  const CivilDate from = civil_from_days(date_of(earlier));
  int64_t clock = time_of(later) - time_of(earlier);
  int64_t days = civil_from_days(date_of(later)).day - from.day;
  int64_t months = months_since_year_zero(later) - months_since_year_zero(earlier);
  if (clock < 0) {
    clock += microseconds_per_day;
    --days;
  }
  if (days < 0) {
    days += days_in_month(from.year, from.month);
    --months;
  }
  return checked_interval(months, days, clock);
}

int32_t make_date(int64_t year, int64_t month, int64_t day) {
  const int64_t counted = year < 0 ? year + 1 : year;
  if (year == 0 || year < -5000 || year > 300'000 || month < 1 || month > 12 || day < 1 ||
      day > days_in_month(counted, static_cast<int32_t>(month))) {
    throw Error(sqlstate::datetime_overflow,
                fmt::format("date field value out of range: {}-{:02}-{:02}", year, month, day));
  }
  return checked_date(days_from_civil(
      {static_cast<int32_t>(counted), static_cast<int32_t>(month), static_cast<int32_t>(day)}));
}

int64_t make_time(int64_t hour, int64_t minute, double second) {
  if (hour >= 0 && hour <= 24 && minute >= 0 && minute < 60 && second >= 0 && second <= 60) {
    const int64_t clock =
        hour * microseconds_per_hour + minute * microseconds_per_minute + std::llrint(second * 1e6);
    if (clock <= microseconds_per_day) return clock;
  }
  throw Error(sqlstate::datetime_overflow,
              fmt::format("time field value out of range: {}:{:02}:{}", hour, minute, second));
}

int64_t make_timestamp(int64_t year, int64_t month, int64_t day, int64_t hour, int64_t minute,
                       double second) {
  return checked_timestamp(Int128{make_date(year, month, day)} * microseconds_per_day +
                           make_time(hour, minute, second));
}

int64_t from_unix_time(double seconds) {
  if (!(std::abs(seconds) < 1e15)) throw Error(sqlstate::datetime_overflow, "timestamp out of range");
  return checked_timestamp(Int128{std::llrint(std::floor(seconds))} * microseconds_per_second +
                           std::llrint((seconds - std::floor(seconds)) * 1e6));
}

Interval justify_hours(Interval span) {
  const Int128 total = Int128{span.days} * microseconds_per_day + span.microseconds;
  return checked_interval(span.months, total / microseconds_per_day, total % microseconds_per_day);
}

Interval justify_days(Interval span) {
  const Int128 total = Int128{span.months} * 30 + span.days;
  return checked_interval(total / 30, total % 30, span.microseconds);
}

Interval justify_interval(Interval span) {
  const Int128 days = span.span() / microseconds_per_day;
  return checked_interval(days / 30, days % 30, span.span() % microseconds_per_day);
}

Interval make_interval(int32_t years, int32_t months, int32_t weeks, int32_t days, int32_t hours,
                       int32_t minutes, double seconds) {
  if (!(std::abs(seconds) < 9e12)) throw Error(sqlstate::datetime_overflow, "interval out of range");
  return checked_interval(
      Int128{years} * 12 + months, Int128{weeks} * 7 + days,
      (Int128{hours} * 60 + minutes) * microseconds_per_minute + std::llrint(seconds * 1e6));
}

int64_t round_clock(Int128 microseconds, int64_t digits) {
  const Int128 unit = powers_of_ten[6 - std::clamp<int64_t>(digits, 0, 6)];
  return checked_number(bigint, divide_rounded(microseconds, unit) * unit).as<int64_t>();
}

// PostgreSQL counts from the year 2000, and rounds halves away from it.
int64_t round_timestamp(int64_t t, int64_t digits) {
  constexpr int64_t origin = days_from_civil({2000, 1, 1}) * microseconds_per_day;
  return checked_timestamp(Int128{round_clock(Int128{t} - origin, digits)} + origin);
}

Overload age_today(TypeId type) {
  return {
      {type}, interval, [](const CallSite& site) {
        const int64_t today =
            truncate(TimeUnit::day, zone_for(timestamptz, site).to_local(site.environment.statement_time));
        return make_function(interval, [today, zone = zone_for(site.types[0], site)](const Cell* a, Arena&) {
          return Cell::of(age(today, zone.to_local(a->as<int64_t>())));
        });
      }};
}

std::vector<Overload> current(TypeId type) {
  return {{{}, type, [type](const CallSite& site) {
             const Cell now = Cell::of(site.environment.statement_time);
             const ScalarFunctionPtr cast =
                 resolve_cast(timestamptz, type, CastContext::explicit_cast, site.environment);
             return make_function(
                 type, [=](const Cell*, Arena& arena) { return cast->call(&now, arena); }, Failure::never);
           }}};
}

TimeZone zone_named(Text name) {
  return TimeZone::named(name, TimeZone::Prefer::abbreviation);
}

// A bare offset counts to the east here, as within a value, and not to the west as after AT TIME ZONE.
int64_t instant_in_zone(int64_t local, Text zone) {
  if (!zone.starts_with('+') && !zone.starts_with('-'))
    return checked_timestamp(zone_named(zone).to_instant(local));
  const std::optional<int32_t> seconds_east = read_zone_offset(zone);
  if (!seconds_east)
    throw Error(sqlstate::invalid_parameter_value, fmt::format("time zone offset \"{}\" is not valid", zone));
  return checked_timestamp(Int128{local} - *seconds_east * microseconds_per_second);
}

}  // namespace

void add_datetime_functions(FunctionList& list) {
  list.section = "Dates and times";
  list.add("round_seconds",
           "Rounds the seconds to some digits. Also written as a cast, such as x::timestamp(0).",
           {overload({timestamp, bigint}, timestamp, round_timestamp),
            overload({timestamptz, bigint}, timestamptz, round_timestamp),
            overload(
                {time, bigint}, time, +[](int64_t t, int64_t digits) { return round_clock(t, digits); }),
            overload(
                {interval, bigint}, interval, +[](Interval span, int64_t digits) {
                  return Interval{round_clock(span.microseconds, digits), span.days, span.months};
                })});
  list.add("date_trunc datetrunc", "Rounds down to a unit, in the zone if one is given.",
           {{{text, timestamp}, timestamp, make_date_trunc},
            {{text, timestamptz}, timestamptz, make_date_trunc},
            {{text, interval}, interval, make_date_trunc},
            overload(
                {text, timestamptz, text}, timestamptz, +[](Text unit, int64_t t, Text zone) {
                  return truncate_instant(time_unit_named(unit), t, zone_named(zone));
                })});
  list.add("date_bin", "Rounds down to a multiple of a stride from an origin.",
           {overload({interval, timestamp, timestamp}, timestamp, date_bin),
            overload({interval, timestamptz, timestamptz}, timestamptz, date_bin)});
  list.add("date_diff datediff", "How many boundaries of a unit lie between the second and the third.",
           {overload({text, timestamp, timestamp}, bigint, date_diff),
            overload({text, time, time}, bigint, date_diff),
            overload({text, timestamptz, timestamptz}, bigint, date_diff_of_instants)});
  list.add("age", "The first minus the second, or today minus the only one, in years, months and days.",
           {age_today(timestamp), age_today(timestamptz), overload({timestamp, timestamp}, interval, age),
            overload(
                {timestamptz, timestamptz}, interval, +[](const TimeZone& zone, int64_t a, int64_t b) {
                  return age(zone.to_local(a), zone.to_local(b));
                })});
  list.add("make_date", "From year, month and day.", {overload({bigint, bigint, bigint}, date, make_date)});
  list.add("make_time", "From hour, minute and second.",
           {overload({bigint, bigint, double_precision}, time, make_time)});
  list.add("make_timestamp", "From all six.",
           {overload({bigint, bigint, bigint, bigint, bigint, double_precision}, timestamp, make_timestamp)});
  list.add("make_timestamptz", "The same, in the zone of the setting timezone or in one that is given.",
           {overload(
                {bigint, bigint, bigint, bigint, bigint, double_precision, text}, timestamptz,
                +[](int64_t year, int64_t month, int64_t day, int64_t hour, int64_t minute, double second,
                    Text zone) {
                  return instant_in_zone(make_timestamp(year, month, day, hour, minute, second), zone);
                }),
            overload(
                {bigint, bigint, bigint, bigint, bigint, double_precision}, timestamptz,
                +[](const TimeZone& zone, int64_t year, int64_t month, int64_t day, int64_t hour,
                    int64_t minute, double second) {
                  return zone.to_instant(make_timestamp(year, month, day, hour, minute, second));
                })});
  list.add("make_interval",
           "From years, months, weeks, days, hours, mins and secs. Any may be named, as in days => 3, or "
           "left out.",
           {overload({integer, integer, integer, integer, integer, integer, double_precision}, interval,
                     make_interval)});
  list.add("to_timestamp", "From seconds since 1970.",
           {overload({double_precision}, timestamptz, from_unix_time)});
  list.add("timezone", "AT TIME ZONE: the local time of an instant in a zone, or the reverse.",
           {overload(
                {text, timestamptz}, timestamp,
                +[](Text zone, int64_t t) { return checked_timestamp(zone_named(zone).to_local(t)); }),
            overload(
                {text, timestamp}, timestamptz,
                +[](Text zone, int64_t t) { return checked_timestamp(zone_named(zone).to_instant(t)); })});
  list.add("justify_hours", "Turns each 24 hours into a day.",
           {overload({interval}, interval, justify_hours)});
  list.add("justify_days", "Turns each 30 days into a month.",
           {overload({interval}, interval, justify_days)});
  list.add("justify_interval", "Does both.", {overload({interval}, interval, justify_interval)});
  list.add("now current_timestamp get_current_timestamp statement_timestamp transaction_timestamp",
           "When the transaction began.", current(timestamptz));
  list.add("localtimestamp current_localtimestamp", "The same, in the zone of the setting timezone.",
           current(timestamp));
  list.add("current_date today", "Its date.", current(date));
  list.add("localtime", "Its time of day.", current(time));
}

}  // namespace tenon::engine

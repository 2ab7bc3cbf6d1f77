// Taking dates and times apart, and putting them together.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/base/spelling.h"
#include "runtime/functions/definition.h"
#include "runtime/types/calendar.h"
#include "runtime/types/time_unit.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// The first are those of TimeUnit.
enum class Part : uint8_t {
  microsecond,
  millisecond,
  second,
  minute,
  hour,
  day,
  week,
  month,
  quarter,
  year,
  decade,
  century,
  millennium,
  dow,
  isodow,
  doy,
  isoyear,
  epoch,
  timezone,
  timezone_hour,
  timezone_minute
};
static_assert(static_cast<int>(Part::millennium) == static_cast<int>(TimeUnit::millennium));

Part part_named(Text name, Type type) {
  constexpr Text others[] = {"dow",   "isodow",   "doy",           "isoyear",
                             "epoch", "timezone", "timezone_hour", "timezone_minute"};
  constexpr std::pair<Text, Text> synonyms[] = {{"dayofweek", "dow"},
                                                {"weekday", "dow"},
                                                {"dayofyear", "doy"},
                                                {"dayofmonth", "day"},
                                                {"weekofyear", "week"}};
  for (const auto& [synonym, usual] : synonyms) {
    if (equal_ignoring_case(name, synonym)) return part_named(usual, type);
  }
  const auto other = std::ranges::find(others, to_lower_ascii(name));
  const auto part =
      static_cast<Part>(other == std::end(others) ? static_cast<int>(time_unit_named(name))
                                                  : static_cast<int>(Part::dow) + (other - others));
  const bool is_supported =
      part == Part::epoch || type.id == timestamptz ||
      (type.id == time       ? part <= Part::hour
       : type.id == interval ? part <= Part::millennium && part != Part::week
                             : part < Part::epoch && (type.id != date || part >= Part::day));
  if (!is_supported)
    throw Error(sqlstate::feature_not_supported,
                fmt::format("unit \"{}\" not supported for type {}", name, type.name()));
  return part;
}

unsigned scale_of(Part part, Type type) {
  if (part == Part::millisecond) return 3;
  return part == Part::second || (part == Part::epoch && type.id != date) ? 6 : 0;
}

// There is no year 0.
int64_t without_zero(int64_t year) {
  return year > 0 ? year : year - 1;
}

int64_t part_of_date(Part part, int32_t day) {
  const CivilDate civil = civil_from_days(day);
  switch (part) {
    case Part::year: return without_zero(civil.year);
    case Part::month: return civil.month;
    case Part::day: return civil.day;
    case Part::quarter: return (civil.month + 2) / 3;
    case Part::week: return iso_week(day).week;
    case Part::isoyear: return without_zero(iso_week(day).year);
    case Part::dow: return day_of_week(day);
    case Part::isodow: return day_of_week(day - 1) + 1;
    case Part::doy: return day_of_year(day);
    case Part::decade: return floor_divide(civil.year, 10);
    case Part::century: return without_zero(floor_divide(civil.year + 99, 100));
    case Part::millennium: return without_zero(floor_divide(civil.year + 999, 1000));
    default: return int64_t{day} * 86400;
  }
}

int64_t part_of_clock(Part part, int64_t clock) {
  if (part == Part::hour) return clock / microseconds_per_hour;
  return part == Part::minute ? clock / microseconds_per_minute % 60 : clock % microseconds_per_minute;
}

Int128 part_of_interval(Part part, Interval span) {
  switch (part) {
    case Part::day: return span.days;
    case Part::month: return span.months % 12;
    case Part::quarter: return span.months % 12 / 3 + 1;
    case Part::epoch: return span.span() + Int128{span.months / 12} * (microseconds_per_day * 21 / 4);
    default:
      return part <= Part::hour ? part_of_clock(part, span.microseconds)
                                : span.months / length_of(static_cast<TimeUnit>(part));
  }
}

// In units of 10^-scale_of(part, type).
Int128 part_of(Part part, Type type, const Cell& cell, const TimeZone& zone) {
  if (type.id == date) return part_of_date(part, cell.as<int32_t>());
  if (type.id == interval) return part_of_interval(part, cell.as<Interval>());
  const auto value = cell.as<int64_t>();
  if (part == Part::epoch) return value;
  if (type.id == time) return part_of_clock(part, value);
  if (part > Part::epoch) {
    const int32_t offset = zone.offset_at(value);
    return part == Part::timezone ? offset : part == Part::timezone_hour ? offset / 3600 : offset / 60 % 60;
  }
  const int64_t local = type.id == timestamptz ? zone.to_local(value) : value;
  return part <= Part::hour ? part_of_clock(part, time_of(local)) : part_of_date(part, date_of(local));
}

TimeZone zone_for(Type type, const CallSite& site) {
  return type.id == timestamptz ? TimeZone::named(site.environment.time_zone) : TimeZone();
}

std::shared_ptr<ScalarFunction> make_extract(const CallSite& site) {
  if (site.constant(0) == nullptr)
    throw Error(sqlstate::feature_not_supported, "EXTRACT needs a constant field")
        .with_hint("Use date_part().");
  const Type type = site.types[1];
  const Part part = part_named(site.constant(0)->cell().string().view(), type);
  const Type result = Type::numeric(part == Part::epoch ? 24 : 12, scale_of(part, type));
  return make_function(
      result,
      [=, zone = zone_for(type, site)](const Cell* a, Arena&) {
        return Cell::of_integer(part_of(part, type, a[1], zone));
      },
      Failure::never);
}

std::shared_ptr<ScalarFunction> make_date_part(const CallSite& site) {
  const Type type = site.types[1].id == date ? timestamp : site.types[1];
  std::optional<Part> known;
  if (site.constant(0) != nullptr) known = part_named(site.constant(0)->cell().string().view(), type);
  auto function = make_function(double_precision, [=, zone = zone_for(type, site)](const Cell* a, Arena&) {
    const Part part = known ? *known : part_named(a[0].string().view(), type);
    return Cell::of(numeric_to_double(part_of(part, type, a[1], zone), scale_of(part, type)));
  });
  function->argument_types = {text, type};
  return function;
}

std::vector<Overload> for_each_type(std::shared_ptr<ScalarFunction> (*make)(const CallSite&), TypeId result) {
  std::vector<Overload> overloads;
  for (const TypeId type : {date, timestamp, timestamptz, time, interval})
    overloads.push_back({{text, type}, result, make});
  return overloads;
}

std::vector<Overload> single_part(Part part) {
  const auto make = [part](const CallSite& site) {
    const Type type = site.types[0];
    return make_function(
        bigint,
        [=, zone = zone_for(type, site)](const Cell* a, Arena&) {
          return Cell::of_integer(part_of(part, type, *a, zone) / powers_of_ten[scale_of(part, type)]);
        },
        Failure::never);
  };
  std::vector<Overload> overloads{{{part <= Part::hour ? time : date}, bigint, make},
                                  {{timestamp}, bigint, make},
                                  {{timestamptz}, bigint, make}};
  if (part <= Part::millennium && part != Part::week) overloads.push_back({{interval}, bigint, make});
  return overloads;
}

int64_t months_since_year_zero(int64_t t) {
  const CivilDate civil = civil_from_days(date_of(t));
  return int64_t{civil.year} * 12 + civil.month - 1;
}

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
  const Int128 rest = (Int128{t} - origin) % stride.span();
  return checked_timestamp(t - rest - (rest < 0 ? stride.span() : 0));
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

int32_t last_day(int64_t t) {
  const CivilDate civil = civil_from_days(date_of(t));
  return date_of(t) - civil.day + days_in_month(civil.year, civil.month);
}

// A function of a timestamp, which sees an instant's local time.
template <auto Body>
std::vector<Overload> of_local_time(TypeId result) {
  return {overload(
              {date}, result, +[](int32_t day) { return Body(day * microseconds_per_day); }, Failure::never),
          overload({timestamp}, result, Body, Failure::never),
          overload(
              {timestamptz}, result, +[](const TimeZone& zone, int64_t t) { return Body(zone.to_local(t)); },
              Failure::never)};
}

int64_t length_of_month(int64_t t) {
  return civil_from_days(last_day(t)).day;
}

int64_t year_and_week(int64_t t) {
  const IsoWeek iso = iso_week(date_of(t));
  return int64_t{iso.year} * 100 + (iso.year > 0 ? iso.week : -iso.week);
}

std::string day_name(int64_t t) {
  return std::string(day_names[day_of_week(date_of(t))]);
}

std::string month_name(int64_t t) {
  return std::string(month_names[civil_from_days(date_of(t)).month - 1]);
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

}  // namespace

void add_datetime_functions(FunctionList& list) {
  list.section = "Dates and times";
  list.add("extract",
           "EXTRACT(field FROM value), a numeric. The fields are the units from microseconds to millennium, "
           "dow, isodow, doy, isoyear, epoch and timezone.",
           for_each_type(make_extract, numeric));
  list.add("date_part datepart", "The same as double precision.",
           for_each_type(make_date_part, double_precision));
  list.add("year", "The year, as a bigint.", single_part(Part::year));
  list.add("isoyear", "The year that the ISO week belongs to.", single_part(Part::isoyear));
  list.add("yearweek", "That year and the week, as in 202053.", of_local_time<year_and_week>(bigint));
  list.add("decade", "The year, divided by 10.", single_part(Part::decade));
  list.add("century", "The century; the 21st began in 2001.", single_part(Part::century));
  list.add("millennium", "The millennium.", single_part(Part::millennium));
  list.add("quarter", "The quarter, from 1.", single_part(Part::quarter));
  list.add("month", "The month, from 1.", single_part(Part::month));
  list.add("week weekofyear", "The ISO week.", single_part(Part::week));
  list.add("day dayofmonth", "The day of the month.", single_part(Part::day));
  list.add("dayofweek weekday", "Sunday is 0.", single_part(Part::dow));
  list.add("isodow", "Monday is 1, and Sunday 7.", single_part(Part::isodow));
  list.add("dayofyear", "The day of the year, from 1.", single_part(Part::doy));
  list.add("dayname", "The English name of the weekday.", of_local_time<day_name>(text));
  list.add("monthname", "The English name of the month.", of_local_time<month_name>(text));
  list.add("last_day", "The last day of the month.", of_local_time<last_day>(date));
  list.add("days_in_month", "The number of that day.", of_local_time<length_of_month>(bigint));
  list.add("hour", "The hour.", single_part(Part::hour));
  list.add("minute", "The minute.", single_part(Part::minute));
  list.add("second", "The whole second.", single_part(Part::second));
  list.add("millisecond", "The whole milliseconds since the minute began.", single_part(Part::millisecond));
  list.add("microsecond", "The same in microseconds.", single_part(Part::microsecond));
  list.add("epoch", "Seconds since 1970, since midnight, or in an interval.",
           {overload(
                {time}, double_precision, +[](int64_t t) { return numeric_to_double(t, 6); }),
            overload(
                {date}, double_precision, +[](int32_t day) { return day * 86400.0; }),
            overload(
                {timestamp}, double_precision, +[](int64_t t) { return numeric_to_double(t, 6); }),
            overload(
                {timestamptz}, double_precision, +[](int64_t t) { return numeric_to_double(t, 6); }),
            overload(
                {interval}, double_precision,
                +[](Interval span) { return numeric_to_double(part_of_interval(Part::epoch, span), 6); })});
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
                  return zone_named(zone).to_instant(make_timestamp(year, month, day, hour, minute, second));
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

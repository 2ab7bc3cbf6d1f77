// Taking dates and times apart.
#include <fmt/format.h>

#include <variant>

#include "runtime/base/spelling.h"
#include "runtime/functions/times/support.h"
#include "runtime/types/time_unit.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// The parts that are no unit of time.
enum class Reckoning : uint8_t { dow, isodow, doy, isoyear, epoch, timezone, timezone_hour, timezone_minute };
using Part = std::variant<TimeUnit, Reckoning>;

constexpr Part epoch_part = Reckoning::epoch;

constexpr std::pair<Text, Part> part_names[] = {{"dow", Reckoning::dow},
                                                {"dayofweek", Reckoning::dow},
                                                {"weekday", Reckoning::dow},
                                                {"isodow", Reckoning::isodow},
                                                {"doy", Reckoning::doy},
                                                {"dayofyear", Reckoning::doy},
                                                {"isoyear", Reckoning::isoyear},
                                                {"epoch", Reckoning::epoch},
                                                {"timezone", Reckoning::timezone},
                                                {"timezone_hour", Reckoning::timezone_hour},
                                                {"timezone_minute", Reckoning::timezone_minute},
                                                {"dayofmonth", TimeUnit::day},
                                                {"weekofyear", TimeUnit::week}};

bool has_part(Type type, Part part) {
  if (part == epoch_part || type.id == timestamptz) return true;
  const TimeUnit* unit = std::get_if<TimeUnit>(&part);
  if (unit == nullptr) return type.is_point_in_time() && part < epoch_part;
  if (type.id == interval) return *unit != TimeUnit::week;
  return *unit <= TimeUnit::hour ? type.id != date : type.id != time;
}

Part part_named(Text name, Type type) {
  const auto* listed =
      std::ranges::find_if(part_names, [&](const auto& one) { return equal_ignoring_case(one.first, name); });
  const Part part = listed != std::end(part_names) ? listed->second : time_unit_named(name);
  if (has_part(type, part)) return part;
  throw Error(sqlstate::feature_not_supported,
              fmt::format("unit \"{}\" not supported for type {}", name, type.name()));
}

unsigned scale_of(Part part, Type type) {
  if (part == Part(TimeUnit::millisecond)) return 3;
  return part == Part(TimeUnit::second) || (part == epoch_part && type.id != date) ? 6 : 0;
}

// There is no year 0.
int64_t without_zero(int64_t year) {
  return year > 0 ? year : year - 1;
}

int64_t unit_of_date(TimeUnit unit, int32_t day) {
  const CivilDate civil = civil_from_days(day);
  switch (unit) {
    case TimeUnit::week: return iso_week(day).week;
    case TimeUnit::month: return civil.month;
    case TimeUnit::quarter: return (civil.month + 2) / 3;
    case TimeUnit::year: return without_zero(civil.year);
    case TimeUnit::decade: return floor_divide(civil.year, 10);
    case TimeUnit::century: return without_zero(floor_divide(civil.year + 99, 100));
    case TimeUnit::millennium: return without_zero(floor_divide(civil.year + 999, 1000));
    default: return civil.day;
  }
}

int64_t unit_of_clock(TimeUnit unit, int64_t clock) {
  if (unit == TimeUnit::hour) return clock / microseconds_per_hour;
  return unit == TimeUnit::minute ? clock / microseconds_per_minute % 60 : clock % microseconds_per_minute;
}

int64_t unit_of_interval(TimeUnit unit, Interval span) {
  switch (unit) {
    case TimeUnit::day: return span.days;
    case TimeUnit::month: return span.months % 12;
    case TimeUnit::quarter: return span.months % 12 / 3 + 1;
    default:
      return unit <= TimeUnit::hour ? unit_of_clock(unit, span.microseconds) : span.months / length_of(unit);
  }
}

int64_t unit_of(TimeUnit unit, Type type, const Cell& cell, const TimeZone& zone) {
  if (type.id == date) return unit_of_date(unit, cell.as<int32_t>());
  if (type.id == interval) return unit_of_interval(unit, cell.as<Interval>());
  if (type.id == time) return unit_of_clock(unit, cell.as<int64_t>());
  const int64_t local = zone.to_local(cell.as<int64_t>());
  return unit <= TimeUnit::hour ? unit_of_clock(unit, time_of(local)) : unit_of_date(unit, date_of(local));
}

// A year has 365.25 days, and any other month 30.
Int128 epoch_of(Interval span) {
  return span.span() + Int128{span.months / 12} * (microseconds_per_day * 21 / 4);
}

Int128 reckon(Reckoning reckoning, Type type, const Cell& cell, const TimeZone& zone) {
  const auto day = [&] {
    return type.id == date ? cell.as<int32_t>() : date_of(zone.to_local(cell.as<int64_t>()));
  };
  const auto offset = [&] { return zone.offset_at(cell.as<int64_t>()); };
  switch (reckoning) {
    case Reckoning::dow: return day_of_week(day());
    case Reckoning::isodow: return day_of_week(day() - 1) + 1;
    case Reckoning::doy: return day_of_year(day());
    case Reckoning::isoyear: return without_zero(iso_week(day()).year);
    case Reckoning::timezone: return offset();
    case Reckoning::timezone_hour: return offset() / 3600;
    case Reckoning::timezone_minute: return offset() / 60 % 60;
    case Reckoning::epoch: break;
  }
  if (type.id == interval) return epoch_of(cell.as<Interval>());
  return type.id == date ? int64_t{day()} * 86400 : cell.as<int64_t>();
}

// In units of 10^-scale_of(part, type). `zone` is zone_for(type).
Int128 part_of(Part part, Type type, const Cell& cell, const TimeZone& zone) {
  if (const TimeUnit* unit = std::get_if<TimeUnit>(&part)) return unit_of(*unit, type, cell, zone);
  return reckon(std::get<Reckoning>(part), type, cell, zone);
}

std::shared_ptr<ScalarFunction> make_extract(const CallSite& site) {
  if (site.constant(0) == nullptr)
    throw Error(sqlstate::feature_not_supported, "EXTRACT needs a constant field")
        .with_hint("Use date_part().");
  const Type type = site.types[1];
  const Part part = part_named(site.constant(0)->cell().string().view(), type);
  const Type result = Type::numeric(part == epoch_part ? 24 : 12, scale_of(part, type));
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
  std::vector<Overload> overloads;
  for (const TypeId type : {time, date, timestamp, timestamptz, interval}) {
    if (has_part(type, part)) overloads.push_back({{type}, bigint, make});
  }
  return overloads;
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

}  // namespace

void add_time_parts(FunctionList& list) {
  list.section = "Dates and times";
  list.add("extract",
           "EXTRACT(field FROM value), a numeric. The fields are the units from microseconds to millennium, "
           "dow, isodow, doy, isoyear, epoch and timezone.",
           for_each_type(make_extract, numeric));
  list.add("date_part datepart", "The same as double precision.",
           for_each_type(make_date_part, double_precision));
  list.add("year", "The year, as a bigint.", single_part(TimeUnit::year));
  list.add("isoyear", "The year that the ISO week belongs to.", single_part(Reckoning::isoyear));
  list.add("yearweek", "That year and the week, as in 202053.", of_local_time<year_and_week>(bigint));
  list.add("decade", "The year, divided by 10.", single_part(TimeUnit::decade));
  list.add("century", "The century; the 21st began in 2001.", single_part(TimeUnit::century));
  list.add("millennium", "The millennium.", single_part(TimeUnit::millennium));
  list.add("quarter", "The quarter, from 1.", single_part(TimeUnit::quarter));
  list.add("month", "The month, from 1.", single_part(TimeUnit::month));
  list.add("week weekofyear", "The ISO week.", single_part(TimeUnit::week));
  list.add("day dayofmonth", "The day of the month.", single_part(TimeUnit::day));
  list.add("dayofweek weekday", "Sunday is 0.", single_part(Reckoning::dow));
  list.add("isodow", "Monday is 1, and Sunday 7.", single_part(Reckoning::isodow));
  list.add("dayofyear", "The day of the year, from 1.", single_part(Reckoning::doy));
  list.add("dayname", "The English name of the weekday.", of_local_time<day_name>(text));
  list.add("monthname", "The English name of the month.", of_local_time<month_name>(text));
  list.add("last_day", "The last day of the month.", of_local_time<last_day>(date));
  list.add("days_in_month", "The number of that day.", of_local_time<length_of_month>(bigint));
  list.add("hour", "The hour.", single_part(TimeUnit::hour));
  list.add("minute", "The minute.", single_part(TimeUnit::minute));
  list.add("second", "The whole second.", single_part(TimeUnit::second));
  list.add("millisecond", "The whole milliseconds since the minute began.",
           single_part(TimeUnit::millisecond));
  list.add("microsecond", "The same in microseconds.", single_part(TimeUnit::microsecond));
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
                +[](Interval span) { return numeric_to_double(epoch_of(span), 6); })});
}

}  // namespace tenon::engine

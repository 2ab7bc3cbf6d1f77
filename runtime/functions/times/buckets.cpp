// time_bucket, and the whole units between two times.
#include <array>

#include "runtime/functions/times/support.h"
#include "runtime/types/time_unit.h"

namespace tenon::engine {
namespace {

using enum TypeId;

// Buckets of months begin in January 2000, and others on its first Monday.
int64_t default_origin(Interval width) {
  return days_from_civil({2000, 1, width.months != 0 ? 1 : 3}) * microseconds_per_day;
}

int64_t bucket_from(Interval width, int64_t t, int64_t origin) {
  if (width.span() <= 0)
    throw Error(sqlstate::invalid_parameter_value, "a bucket's width must be greater than zero");
  if (width.months == 0) return start_of_bin(width, t, origin);
  if (width.days != 0 || width.microseconds != 0)
    throw Error(sqlstate::invalid_parameter_value,
                "a bucket's width cannot have both months and days or time");
  const int64_t month =
      months_since_year_zero(t) -
      floor_modulo(months_since_year_zero(t) - months_since_year_zero(origin), width.months);
  return add_months(0, month - months_since_year_zero(0));
}

int64_t bucket(Interval width, int64_t t) {
  return bucket_from(width, t, default_origin(width));
}

int64_t shifted_bucket(Interval width, int64_t t, Interval offset) {
  return add_interval(bucket(width, add_interval(t, negate(offset))), offset);
}

// Days and months follow the zone's clocks. Shorter buckets all have the same length.
int64_t bucket_in_zone(Interval width, int64_t t, Text name) {
  const TimeZone zone = TimeZone::named(name);
  if (width.microseconds != 0) return bucket_from(width, t, zone.to_instant(default_origin(width)));
  return checked_timestamp(zone.to_instant(bucket(width, zone.to_local(t))));
}

int64_t midnight(int32_t day) {
  return day * microseconds_per_day;
}

std::vector<Overload> bucket_overloads() {
  std::vector<Overload> overloads{
      overload(
          {interval, date}, date,
          +[](Interval width, int32_t day) { return date_of(bucket(width, midnight(day))); }),
      overload(
          {interval, date, date}, date,
          +[](Interval width, int32_t day, int32_t origin) {
            return date_of(bucket_from(width, midnight(day), midnight(origin)));
          }),
      overload(
          {interval, date, interval}, date, +[](Interval width, int32_t day, Interval offset) {
            return date_of(shifted_bucket(width, midnight(day), offset));
          })};
  for (const TypeId type : {timestamp, timestamptz}) {
    overloads.push_back(overload({interval, type}, type, bucket));
    overloads.push_back(overload({interval, type, interval}, type, shifted_bucket));
  }
  overloads.push_back(overload({interval, timestamp, timestamp}, timestamp, bucket_from));
  const Overload in_zone = overload({interval, timestamptz, text}, timestamptz, bucket_in_zone);
  const Overload from_origin = overload({interval, timestamptz, timestamptz}, timestamptz, bucket_from);
  // A quoted literal takes the type of its neighbour, even where it names a zone.
  overloads.push_back({from_origin.parameters, timestamptz, [=](const CallSite& site) {
                         const Value* third =
                             site.arguments[2].type.id == unknown ? site.constant(2) : nullptr;
                         if (third == nullptr || !TimeZone::find(third->cell().string().view()))
                           return from_origin.make(site);
                         auto function = in_zone.make(site);
                         function->argument_types = {interval, timestamptz, text};
                         return function;
                       }});
  overloads.push_back(in_zone);
  return overloads;
}

int64_t whole_units(Text name, int64_t from, int64_t to) {
  const TimeUnit unit = time_unit_named(name);
  if (to < from) return -whole_units(name, to, from);
  if (unit < TimeUnit::month) {
    const int64_t length = length_of(unit) * (unit >= TimeUnit::day ? microseconds_per_day : 1);
    return checked_number(bigint, (Int128{to} - from) / length).as<int64_t>();
  }
  const int64_t months = months_since_year_zero(to) - months_since_year_zero(from);
  return (months - (add_months(from, months) > to ? 1 : 0)) / length_of(unit);
}

int64_t whole_units_of_instants(const TimeZone& zone, Text name, int64_t from, int64_t to) {
  if (time_unit_named(name) < TimeUnit::day) return whole_units(name, from, to);
  return whole_units(name, zone.to_local(from), zone.to_local(to));
}

// The operator under another name.
std::vector<Overload> shifting(Text symbol) {
  const auto make = [symbol](const CallSite& site) {
    const ScalarFunctionPtr shift = resolve_function(
        symbol, std::array{Argument{site.types[0], {}}, Argument{site.types[1], {}}}, site.environment);
    return make_function(shift->result_type,
                         [shift](const Cell* a, Arena& arena) { return shift->call(a, arena); });
  };
  return {{{date, bigint}, date, make},
          {{date, interval}, timestamp, make},
          {{timestamp, interval}, timestamp, make},
          {{timestamptz, interval}, timestamptz, make},
          {{time, interval}, time, make}};
}

}  // namespace

void add_time_buckets(FunctionList& list) {
  list.section = "Dates and times";
  list.add(
      "time_bucket",
      "The start of the bucket of some width that holds a time. Buckets count from Monday, 3 January 2000, "
      "or "
      "from that month. The third argument is another origin, an offset, or the zone to use in place of UTC.",
      bucket_overloads());
  list.add("date_add", "The same as +.", shifting("+"));
  list.add("date_subtract date_sub", "The same as -.", shifting("-"));
  list.add("date_sub datesub", "How many whole units lie between the second and the third.",
           {overload({text, timestamp, timestamp}, bigint, whole_units),
            overload({text, timestamptz, timestamptz}, bigint, whole_units_of_instants)});
}

}  // namespace tenon::engine

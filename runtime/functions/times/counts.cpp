// Times and intervals from counts of a unit, and back.
#include <chrono>
#include <cmath>

#include "runtime/functions/definition.h"
#include "runtime/types/calendar.h"
#include "runtime/types/time_unit.h"

namespace tenon::engine {
namespace {

using enum TypeId;

template <TimeUnit Unit>
std::vector<Overload> whole_count() {
  return {overload(
      {bigint}, interval, +[](int64_t count) {
        const Int128 length = Int128{count} * length_of(Unit);
        if (Unit >= TimeUnit::month) return checked_interval(length, 0, 0);
        return Unit >= TimeUnit::day ? checked_interval(0, length, 0) : checked_interval(0, 0, length);
      })};
}

template <TimeUnit Unit>
std::vector<Overload> fractional_count() {
  return {overload(
      {double_precision}, interval, +[](double count) {
        const double microseconds = std::nearbyint(count * static_cast<double>(length_of(Unit)));
        if (!(std::abs(microseconds) < 0x1p63))
          throw Error(sqlstate::datetime_overflow, "interval out of range");
        return checked_interval(0, 0, static_cast<int64_t>(microseconds));
      })};
}

int64_t as_bigint(Int128 count) {
  return checked_number(bigint, count).as<int64_t>();
}

// `Nanoseconds` is the length of the unit. A point in time is rounded to it, and an interval is cut off.
template <int64_t Nanoseconds>
std::vector<Overload> units_since_1970() {
  constexpr auto of_time =
      +[](int64_t t) { return as_bigint(divide_rounded(Int128{t} * 1000, Nanoseconds)); };
  return {
      overload(
          {date}, bigint,
          +[](int32_t day) { return as_bigint(Int128{day} * microseconds_per_day * 1000 / Nanoseconds); }),
      overload({timestamp}, bigint, of_time), overload({timestamptz}, bigint, of_time),
      overload({time}, bigint, of_time),
      overload(
          {interval}, bigint, +[](Interval span) { return as_bigint(span.span() * 1000 / Nanoseconds); })};
}

template <int64_t Nanoseconds>
Overload timestamp_from_units(TypeId result = timestamp) {
  return overload(
      {bigint}, result, +[](int64_t count) { return checked_timestamp(Int128{count} * Nanoseconds / 1000); });
}

double julian_day(int64_t t) {
  return date_of(t) - min_date + static_cast<double>(time_of(t)) / microseconds_per_day;
}

std::shared_ptr<ScalarFunction> make_ago(const CallSite& site) {
  return make_function(
      timestamptz,
      [now = site.environment.statement_time, zone = TimeZone::named(site.environment.time_zone)](
          const Cell* a, Arena&) { return Cell::of(zone.add_interval(now, negate(a->as<Interval>()))); });
}

std::shared_ptr<ScalarFunction> make_clock(const CallSite& /*site*/) {
  const auto read = [](const Cell*, Arena&) {
    return Cell::of<int64_t>(std::chrono::system_clock::now().time_since_epoch() /
                             std::chrono::microseconds(1));
  };
  auto function = make_function(timestamptz, read, Failure::never);
  function->is_volatile = true;
  return function;
}

int64_t one_step_before(int64_t stop, Int128 step) {
  return as_bigint(Int128{stop} + (step > 0 ? -1 : 1));
}

}  // namespace

void add_time_counts(FunctionList& list) {
  constexpr int64_t millisecond = 1'000'000, microsecond = 1000, nanosecond = 1;
  list.section = "Dates and times";
  list.add("epoch_ms", "Milliseconds since 1970, or in an interval.", units_since_1970<millisecond>());
  list.add("epoch_us", "The same in microseconds.", units_since_1970<microsecond>());
  list.add("epoch_ns", "The same in nanoseconds.", units_since_1970<nanosecond>());
  list.add("make_timestamp_ms epoch_ms", "From milliseconds since 1970.",
           {timestamp_from_units<millisecond>()});
  list.add("make_timestamp", "From microseconds since 1970.", {timestamp_from_units<microsecond>()});
  list.add("make_timestamptz", "From microseconds since 1970.",
           {timestamp_from_units<microsecond>(timestamptz)});
  list.add("make_timestamp_ns", "From nanoseconds since 1970, without the last three digits.",
           {timestamp_from_units<nanosecond>()});
  list.add("make_date", "From days since 1970.", {overload({bigint}, date, checked_date)});
  list.add(
      "julian", "The Julian day, with the time since midnight as its fraction.",
      {overload({timestamp}, double_precision, julian_day, Failure::never),
       overload(
           {timestamptz}, double_precision,
           +[](const TimeZone& zone, int64_t t) { return julian_day(zone.to_local(t)); }, Failure::never)});
  list.add("to_microseconds", "An interval of so many microseconds.", whole_count<TimeUnit::microsecond>());
  list.add("to_milliseconds", "The same of milliseconds.", fractional_count<TimeUnit::millisecond>());
  list.add("to_seconds", "The same of seconds.", fractional_count<TimeUnit::second>());
  list.add("to_minutes", "The same of minutes.", whole_count<TimeUnit::minute>());
  list.add("to_hours", "The same of hours.", whole_count<TimeUnit::hour>());
  list.add("to_days", "The same of days.", whole_count<TimeUnit::day>());
  list.add("to_weeks", "The same of weeks.", whole_count<TimeUnit::week>());
  list.add("to_months", "The same of months.", whole_count<TimeUnit::month>());
  list.add("to_quarters", "The same of quarters.", whole_count<TimeUnit::quarter>());
  list.add("to_years", "The same of years.", whole_count<TimeUnit::year>());
  list.add("to_decades", "The same of decades.", whole_count<TimeUnit::decade>());
  list.add("to_centuries", "The same of centuries.", whole_count<TimeUnit::century>());
  list.add("to_millennia", "The same of millennia.", whole_count<TimeUnit::millennium>());
  list.add("ago", "now() minus an interval.", {{{interval}, timestamptz, make_ago}});
  list.add("clock_timestamp", "The time of each call.", {{{}, timestamptz, make_clock}});

  list.section = {};
  const auto of_times = +[](int64_t stop, Interval step) { return one_step_before(stop, step.span()); };
  list.add(
      "last_in_range", "The last value that range() may give, from its stop and its step.",
      {overload(
           {bigint, bigint}, bigint, +[](int64_t stop, int64_t step) { return one_step_before(stop, step); }),
       overload({timestamp, interval}, timestamp, of_times),
       overload({timestamptz, interval}, timestamptz, of_times)});
}

}  // namespace tenon::engine

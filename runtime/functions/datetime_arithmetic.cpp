// The operators on dates, times and intervals.
#include <cmath>

#include "runtime/functions/definition.h"
#include "runtime/functions/handing_on.h"
#include "runtime/text/text_form.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

using enum TypeId;

Interval add(Interval a, Interval b) {
  return checked_interval(Int128{a.months} + b.months, Int128{a.days} + b.days,
                          Int128{a.microseconds} + b.microseconds);
}

Interval between(int64_t later, int64_t earlier) {
  const Int128 difference = Int128{later} - earlier;
  return checked_interval(0, difference / microseconds_per_day, difference % microseconds_per_day);
}

// Applies `scale` to each part. Fractions of months become days, and fractions of days time.
template <class Scale>
Interval scaled(Interval span, Scale scale) {
  const auto to_microsecond = [](double x) { return std::nearbyint(x * 1e6) / 1e6; };
  const auto whole = [](double x) {
    if (!(std::abs(x) < 1e30)) throw Error(sqlstate::datetime_overflow, "interval out of range");
    return static_cast<Int128>(x);
  };
  const double months = scale(span.months);
  const double days = scale(span.days);
  const double more_days = to_microsecond((months - std::trunc(months)) * 30);
  double seconds = to_microsecond((days - std::trunc(days) + more_days - std::trunc(more_days)) * 86400);
  const double carried_days = std::trunc(seconds / 86400);
  seconds -= carried_days * 86400;
  return checked_interval(
      whole(months), whole(days) + whole(more_days) + whole(carried_days),
      whole(std::nearbyint(scale(static_cast<double>(span.microseconds)) + seconds * 1e6)));
}

Interval times(Interval span, double factor) {
  return scaled(span, [&](double x) { return x * factor; });
}

Interval divided(Interval span, double divisor) {
  if (divisor == 0) throw_division_by_zero();
  return scaled(span, [&](double x) { return x / divisor; });
}

int32_t add_days(int32_t day, int64_t days) {
  return checked_date(day + std::clamp<int64_t>(days, INT32_MIN, INT32_MAX));
}
int64_t add_to_date(int32_t day, Interval span) {
  return add_interval(day * microseconds_per_day, span);
}
int64_t add_to_timestamp(int64_t t, Interval span) {
  return add_interval(t, span);
}
int64_t add_to_instant(const TimeZone& zone, int64_t t, Interval span) {
  return zone.add_interval(t, span);
}
int64_t add_to_time(int64_t t, Interval span) {
  return time_of(t + span.microseconds % microseconds_per_day);
}
int64_t at_time(int32_t day, int64_t t) {
  return checked_timestamp(Int128{day} * microseconds_per_day + t);
}

// A quoted literal beside a time is an interval, unless it spells a date. `place` is that of the literal.
Overload unless_date_literal(size_t place, Overload of_interval, const Overload& of_date) {
  return handing_on(std::move(of_interval), of_date, place, [place](const CallSite& site) {
    const Value* literal = site.arguments[place].type.id == unknown ? site.constant(place) : nullptr;
    const TypeId shape = literal == nullptr ? unknown : datetime_shape(literal->cell().string().view());
    return Type(shape).is_point_in_time() ? std::optional<Type>(date) : std::nullopt;
  });
}

}  // namespace

void add_datetime_arithmetic(FunctionList& list) {
  list.section = "Arithmetic on dates and times";
  const Overload date_and_time = overload({date, time}, timestamp, at_time);
  const Overload time_and_date =
      overload({time, date}, timestamp, +[](int64_t t, int32_t day) { return at_time(day, t); });
  const Overload interval_and_time =
      overload({interval, time}, time, +[](Interval span, int64_t t) { return add_to_time(t, span); });
  list.add(
      "+", "Adds days, a time of day or an interval.",
      {overload({date, bigint}, date, add_days),
       overload(
           {bigint, date}, date, +[](int64_t days, int32_t day) { return add_days(day, days); }),
       overload({date, interval}, timestamp, add_to_date),
       overload(
           {interval, date}, timestamp, +[](Interval span, int32_t day) { return add_to_date(day, span); }),
       // These come before those of dates, so that a quoted literal reaches them.
       unless_date_literal(1, overload({time, interval}, time, add_to_time), time_and_date),
       unless_date_literal(0, interval_and_time, date_and_time), date_and_time, time_and_date,
       overload({timestamp, interval}, timestamp, add_to_timestamp),
       overload(
           {interval, timestamp}, timestamp, +[](Interval span, int64_t t) { return add_interval(t, span); }),
       overload({timestamptz, interval}, timestamptz, add_to_instant),
       overload(
           {interval, timestamptz}, timestamptz,
           +[](const TimeZone& zone, Interval span, int64_t t) { return zone.add_interval(t, span); }),
       overload({interval, interval}, interval, add)});
  list.add(
      "-", "Subtracts. Two dates give a number of days.",
      {overload(
           {date, date}, integer, +[](int32_t a, int32_t b) { return a - b; }, Failure::never),
       overload(
           {date, bigint}, date,
           +[](int32_t day, int64_t days) { return add_days(day, -std::max(days, -INT64_MAX)); }),
       overload(
           {date, interval}, timestamp,
           +[](int32_t day, Interval span) { return add_to_date(day, negate(span)); }),
       overload({timestamp, timestamp}, interval, between),
       overload(
           {timestamp, interval}, timestamp,
           +[](int64_t t, Interval span) { return add_interval(t, negate(span)); }),
       overload({timestamptz, timestamptz}, interval, between),
       overload(
           {timestamptz, interval}, timestamptz,
           +[](const TimeZone& zone, int64_t t, Interval span) {
             return zone.add_interval(t, negate(span));
           }),
       overload(
           {time, time}, interval, +[](int64_t a, int64_t b) { return Interval{a - b, 0, 0}; }),
       overload(
           {time, interval}, time, +[](int64_t t, Interval span) { return add_to_time(t, negate(span)); }),
       overload(
           {interval, interval}, interval, +[](Interval a, Interval b) { return add(a, negate(b)); }),
       overload({interval}, interval, +[](Interval span) { return negate(span); })});
  list.add("*", "Multiplies an interval.",
           {overload({interval, double_precision}, interval, times),
            overload(
                {double_precision, interval}, interval,
                +[](double factor, Interval span) { return times(span, factor); })});
  list.add("/", "Divides an interval.", {overload({interval, double_precision}, interval, divided)});
}

}  // namespace tenon::engine

#include "runtime/types/time_unit.h"

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

struct UnitFacts {
  int64_t length;
  std::array<std::string_view, 7> spellings;
};

// In the order of TimeUnit.
constexpr UnitFacts units[] = {
    {1, {"microsecond", "microseconds", "us", "usec", "usecs", "usecond", "useconds"}},
    {1000, {"millisecond", "milliseconds", "ms", "msec", "msecs", "msecond", "mseconds"}},
    {microseconds_per_second, {"second", "seconds", "s", "sec", "secs"}},
    {microseconds_per_minute, {"minute", "minutes", "m", "min", "mins"}},
    {microseconds_per_hour, {"hour", "hours", "h", "hr", "hrs"}},
    {1, {"day", "days", "d"}},
    {7, {"week", "weeks", "w"}},
    {1, {"month", "months", "mon", "mons"}},
    {3, {"quarter", "quarters", "qtr"}},
    {12, {"year", "years", "y", "yr", "yrs"}},
    {120, {"decade", "decades", "dec", "decs"}},
    {1200, {"century", "centuries", "c", "cent"}},
    {12'000, {"millennium", "millennia", "millenniums", "mil", "mils"}}};

}  // namespace

std::optional<TimeUnit> find_time_unit(std::string_view word) {
  if (word.empty()) return std::nullopt;
  for (size_t i = 0; i < std::size(units); ++i) {
    for (const std::string_view spelling : units[i].spellings) {
      if (equal_ignoring_case(word, spelling)) return static_cast<TimeUnit>(i);
    }
  }
  return std::nullopt;
}

TimeUnit time_unit_named(std::string_view word) {
  if (const std::optional<TimeUnit> unit = find_time_unit(word)) return *unit;
  throw Error(sqlstate::invalid_parameter_value, "unit \"" + std::string(word) + "\" not recognized");
}

int64_t length_of(TimeUnit unit) {
  return units[static_cast<size_t>(unit)].length;
}

}  // namespace tenon::engine

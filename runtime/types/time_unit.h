#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace tenon::engine {

// From the shortest to the longest.
enum class TimeUnit : uint8_t {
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
  millennium
};

// Takes singulars, plurals and PostgreSQL's abbreviations, in any case.
std::optional<TimeUnit> find_time_unit(std::string_view word);
// The same, or an Error.
TimeUnit time_unit_named(std::string_view word);
// In microseconds up to `hour`, in days for `day` and `week`, and in months from `month` on.
int64_t length_of(TimeUnit unit);

}  // namespace tenon::engine

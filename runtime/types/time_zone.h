#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "runtime/types/cell.h"

namespace tenon::engine {

// A zone of the system's time zone database, or a fixed offset. Cheap to copy, and thread-safe. Local times
// are timestamps, and instants are timestamptz values.
class TimeZone {
 public:
  TimeZone() = default;  // UTC

  // What a name such as CET stands for: the region, which has summer time, or the fixed offset. As in
  // PostgreSQL, it is the first for a session, and the second within a value or after AT TIME ZONE.
  enum class Prefer : uint8_t { region, abbreviation };

  // Ignores case. Takes "Europe/Berlin", "UTC", common abbreviations, and POSIX offsets such as "UTC+3",
  // which count hours to the west.
  static std::optional<TimeZone> find(std::string_view name, Prefer prefer = Prefer::region);
  // The same, or an Error.
  static TimeZone named(std::string_view name, Prefer prefer = Prefer::region);
  // For the setting, in which a bare number counts hours to the east.
  static TimeZone of_setting(std::string_view value);
  static TimeZone fixed(int32_t seconds_east);

  // As the database spells it.
  std::string name() const;
  // In seconds east of Greenwich.
  int32_t offset_at(int64_t instant) const { return rules_ ? look_up_offset(instant) : 0; }
  std::string abbreviation_at(int64_t instant) const;

  int64_t to_local(int64_t instant) const { return instant + int64_t{offset_at(instant)} * 1'000'000; }
  // A local time that a change of offset skips or repeats gives the later of its two readings.
  int64_t to_instant(int64_t local) const { return rules_ ? look_up_instant(local) : local; }
  // Months and days move the local time, so a day can have 23 hours. Throws if out of range.
  int64_t add_interval(int64_t instant, const Interval& interval) const;

 private:
  struct Rules;

  int32_t look_up_offset(int64_t instant) const;
  int64_t look_up_instant(int64_t local) const;

  std::shared_ptr<const Rules> rules_;  // None for UTC.
};

}  // namespace tenon::engine

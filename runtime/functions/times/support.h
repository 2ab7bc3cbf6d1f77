#pragma once

// What the functions on dates and times have in common.

#include "runtime/functions/definition.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {

// The zone in which a value of `type` has its local time.
inline TimeZone zone_for(Type type, const CallSite& site) {
  return type.id == TypeId::timestamptz ? TimeZone::named(site.environment.time_zone) : TimeZone();
}

inline int64_t months_since_year_zero(int64_t t) {
  const CivilDate civil = civil_from_days(date_of(t));
  return int64_t{civil.year} * 12 + civil.month - 1;
}

// `width` is positive, and has no months.
inline int64_t start_of_bin(Interval width, int64_t t, int64_t origin) {
  const Int128 rest = (Int128{t} - origin) % width.span();
  return checked_timestamp(t - rest - (rest < 0 ? width.span() : 0));
}

}  // namespace tenon::engine

#pragma once

#include <optional>
#include <string_view>

#include "runtime/types/calendar.h"

// Dates as people and spreadsheets write them.
namespace tenon::engine {

enum class DateOrder : uint8_t { year_first, day_first, month_first };

// A year of two digits lies in the century that starts here.
inline constexpr int first_short_year = 1950;

constexpr bool is_usual_year(int64_t year) {
  return (year >= 1800 && year < 2200) || year == 9999;
}

struct WrittenDate {
  // Three numbers may as well be a version or a code.
  enum class Likeness : uint8_t { sure, likely, doubtful };

  // Nothing unless the date exists, and what follows it is at most a time of day.
  std::optional<int64_t> timestamp() const;

  CivilDate date;
  std::string_view rest;  // Empty, or a space and more.
  bool has_short_year = false;
  Likeness likeness = Likeness::sure;
};

std::optional<WrittenDate> split_date(std::string_view text, DateOrder order);

// Whether a time in `text` has a digit other than zero beyond its microseconds.
bool has_finer_time(std::string_view text);

}  // namespace tenon::engine

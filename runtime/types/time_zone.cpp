#include "runtime/types/time_zone.h"

#include <cctz/time_zone.h>
#include <dirent.h>

#include <algorithm>
#include <cstdlib>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/base/text_reader.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {

struct TimeZone::Rules {
  std::string name;
  std::optional<cctz::time_zone> zone;
  int32_t fixed_offset = 0;  // Where there is no zone.
};

namespace {

struct Abbreviation {
  std::string_view name;
  int32_t minutes_east;
};

// These come before zones of the same name: CET has no summer time.
constexpr Abbreviation abbreviations[] = {
    {"Z", 0},      {"ZULU", 0},    {"UT", 0},      {"UCT", 0},    {"GMT", 0},    {"WET", 0},    {"BST", 60},
    {"CET", 60},   {"MET", 60},    {"WAT", 60},    {"CEST", 120}, {"MEST", 120}, {"EET", 120},  {"IST", 120},
    {"SAST", 120}, {"EEST", 180},  {"EAT", 180},   {"MSK", 180},  {"PKT", 300},  {"HKT", 480},  {"SGT", 480},
    {"AWST", 480}, {"JST", 540},   {"KST", 540},   {"ACST", 570}, {"AEST", 600}, {"ACDT", 630}, {"AEDT", 660},
    {"NZST", 720}, {"NZDT", 780},  {"NDT", -150},  {"NST", -210}, {"ADT", -180}, {"BRT", -180}, {"AST", -240},
    {"EDT", -240}, {"EST", -300},  {"CDT", -300},  {"CST", -360}, {"MDT", -360}, {"MST", -420}, {"PDT", -420},
    {"PST", -480}, {"AKDT", -480}, {"AKST", -540}, {"HST", -600}};

std::optional<std::string> find_entry(const std::string& folder, std::string_view name) {
  const std::unique_ptr<DIR, int (*)(DIR*)> listing(opendir(folder.c_str()), closedir);
  if (!listing) return std::nullopt;
  while (const dirent* entry = readdir(listing.get())) {
    if (entry->d_name[0] != '.' && equal_ignoring_case(entry->d_name, name)) return entry->d_name;
  }
  return std::nullopt;
}

// Walks the database one folder at a time, which mends the case and keeps a name from leaving it.
std::optional<std::string> spell_as_database(std::string_view name) {
  const char* root = std::getenv("TZDIR");
  const std::string folder = root != nullptr ? root : "/usr/share/zoneinfo";
  std::string path;
  while (true) {
    const size_t slash = name.find('/');
    const std::optional<std::string> entry = find_entry(folder + "/" + path, name.substr(0, slash));
    if (!entry) return std::nullopt;
    path += *entry;
    if (slash == std::string_view::npos) return path;
    path += '/';
    name.remove_prefix(slash + 1);
  }
}

// Letters, if any, and then [+-]hours[:minutes[:seconds]] to the west.
std::optional<int32_t> parse_posix_offset(std::string_view name) {
  TextReader reader(name);
  reader.take_letters();
  const int direction = -reader.take_sign();
  int64_t seconds = 0;
  for (int64_t unit = 3600; unit > 0; unit /= 60) {
    const std::optional<int64_t> count = reader.take_number(2);
    if (!count || *count >= (unit == 3600 ? 24 : 60)) return std::nullopt;
    seconds += *count * unit;
    if (reader.at_end()) return static_cast<int32_t>(direction * seconds);
    if (!reader.take(':')) break;
  }
  return std::nullopt;
}

cctz::time_point<cctz::seconds> to_time_point(int64_t instant) {
  return cctz::time_point<cctz::seconds>(cctz::seconds(floor_divide(instant, microseconds_per_second)));
}

}  // namespace

std::optional<TimeZone> TimeZone::find(std::string_view name) {
  if (equal_ignoring_case(name, "UTC")) return TimeZone();
  // A column of times tends to repeat one zone, and a search reads folders.
  thread_local TimeZone latest;
  if (latest.rules_ && equal_ignoring_case(latest.rules_->name, name)) return latest;

  const auto remember = [](Rules rules) {
    latest.rules_ = std::make_shared<const Rules>(std::move(rules));
    return latest;
  };
  for (const Abbreviation& known : abbreviations) {
    if (equal_ignoring_case(known.name, name)) {
      return remember({std::string(known.name), std::nullopt, known.minutes_east * 60});
    }
  }
  cctz::time_zone zone;
  if (const auto path = spell_as_database(name); path && cctz::load_time_zone(*path, &zone)) {
    return remember({*path, zone});
  }
  if (const auto offset = parse_posix_offset(name))
    return remember({std::string(name), std::nullopt, *offset});
  return std::nullopt;
}

TimeZone TimeZone::named(std::string_view name) {
  if (std::optional<TimeZone> zone = find(name)) return *std::move(zone);
  throw Error(sqlstate::invalid_parameter_value, "time zone \"" + std::string(name) + "\" not recognized")
      .with_hint("Use a name such as 'UTC' or 'Europe/Berlin'.");
}

TimeZone TimeZone::fixed(int32_t seconds_east) {
  TimeZone zone;
  zone.rules_ = std::make_shared<const Rules>(Rules{"", std::nullopt, seconds_east});
  return zone;
}

std::string TimeZone::name() const {
  return rules_ ? rules_->name : "UTC";
}

std::string TimeZone::abbreviation_at(int64_t instant) const {
  if (rules_ && rules_->zone) return rules_->zone->lookup(to_time_point(instant)).abbr;
  const std::string full = name();
  return std::string(TextReader(full).take_letters());
}

int32_t TimeZone::look_up_offset(int64_t instant) const {
  return rules_->zone ? rules_->zone->lookup(to_time_point(instant)).offset : rules_->fixed_offset;
}

int64_t TimeZone::look_up_instant(int64_t local) const {
  if (!rules_->zone) return local - rules_->fixed_offset * microseconds_per_second;
  const auto readings =
      rules_->zone->lookup(cctz::civil_second() + floor_divide(local, microseconds_per_second));
  const int64_t seconds = std::max(readings.pre, readings.post).time_since_epoch().count();
  return seconds * microseconds_per_second + floor_modulo(local, microseconds_per_second);
}

int64_t TimeZone::add_interval(int64_t instant, const Interval& interval) const {
  if (interval.months != 0) instant = to_instant(add_months(to_local(instant), interval.months));
  if (interval.days != 0) {
    instant = to_instant(checked_timestamp(Int128{interval.days} * microseconds_per_day + to_local(instant)));
  }
  return checked_timestamp(Int128{instant} + interval.microseconds);
}

}  // namespace tenon::engine

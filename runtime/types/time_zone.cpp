#include "runtime/types/time_zone.h"

#include <absl/time/time.h>
#include <dirent.h>
#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <map>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/base/text_reader.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {

struct TimeZone::Rules {
  std::string name;
  std::optional<absl::TimeZone> zone;
  int32_t fixed_offset = 0;  // Where there is no zone.
};

namespace {

// More than the database has, but there is no end to the offsets that can be spelled.
constexpr size_t most_remembered_zones = 1024;

struct Abbreviation {
  std::string_view name;
  int32_t minutes_east;
};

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

// Letters, or anything within < and >.
std::string_view take_abbreviation(TextReader& reader) {
  if (!reader.take('<')) return reader.take_letters();
  const std::string_view quoted = reader.take_while([](char c) { return c != '>'; });
  reader.take('>');
  return quoted;
}

// An abbreviation, if any, and then [+-]hours[:minutes[:seconds]] to the west.
std::optional<int32_t> parse_posix_offset(std::string_view name) {
  TextReader reader(name);
  take_abbreviation(reader);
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

absl::Time to_time(int64_t instant) {
  return absl::FromUnixSeconds(floor_divide(instant, microseconds_per_second));
}

[[noreturn]] void throw_unknown(std::string_view name) {
  throw Error(sqlstate::invalid_parameter_value, fmt::format("time zone \"{}\" not recognized", name))
      .with_hint("Use a name such as 'UTC' or 'Europe/Berlin'.");
}

}  // namespace

std::optional<TimeZone> TimeZone::find(std::string_view name, Prefer prefer) {
  if (equal_ignoring_case(name, "UTC")) return TimeZone();
  // A search reads folders, and a column names few zones.
  thread_local std::map<std::string, TimeZone, std::less<>> found_by_preference[2];
  auto& found = found_by_preference[static_cast<size_t>(prefer)];
  if (const auto earlier = found.find(name); earlier != found.end()) return earlier->second;
  const auto remember = [&](Rules rules) {
    if (found.size() == most_remembered_zones) found.clear();
    TimeZone& zone = found[std::string(name)];
    zone.rules_ = std::make_shared<const Rules>(std::move(rules));
    return zone;
  };
  const auto* known = std::ranges::find_if(
      abbreviations, [&](const Abbreviation& one) { return equal_ignoring_case(one.name, name); });
  const bool is_abbreviation = known != std::end(abbreviations);
  if (!is_abbreviation || prefer == Prefer::region) {
    absl::TimeZone zone;
    if (const auto path = spell_as_database(name); path && absl::LoadTimeZone(*path, &zone))
      return remember({*path, zone});
  }
  if (is_abbreviation) return remember({std::string(known->name), std::nullopt, known->minutes_east * 60});
  if (const auto offset = parse_posix_offset(name))
    return remember({std::string(name), std::nullopt, *offset});
  return std::nullopt;
}

TimeZone TimeZone::named(std::string_view name, Prefer prefer) {
  if (std::optional<TimeZone> zone = find(name, prefer)) return *std::move(zone);
  throw_unknown(name);
}

TimeZone TimeZone::of_setting(std::string_view value) {
  double hours = 0;
  const std::string_view number = value.substr(value.starts_with('+') ? 1 : 0);
  const auto [end, failure] = std::from_chars(number.begin(), number.end(), hours);
  if (failure != std::errc() || end != number.end()) return named(value);
  if (!(std::abs(hours) < 24)) throw_unknown(value);
  const auto seconds = static_cast<int>(std::abs(hours) * 3600);
  std::string offset = fmt::format("{:02}", seconds / 3600);
  if (seconds % 3600 != 0) offset += fmt::format(":{:02}", seconds / 60 % 60);
  if (seconds % 60 != 0) offset += fmt::format(":{:02}", seconds % 60);
  return named(fmt::format("<{0}{2}>{1}{2}", hours > 0 ? '+' : '-', hours > 0 ? '-' : '+', offset));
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
  if (rules_ && rules_->zone) return rules_->zone->At(to_time(instant)).zone_abbr;
  const std::string full = name();
  TextReader reader(full);
  return std::string(take_abbreviation(reader));
}

int32_t TimeZone::look_up_offset(int64_t instant) const {
  return rules_->zone ? rules_->zone->At(to_time(instant)).offset : rules_->fixed_offset;
}

int64_t TimeZone::look_up_instant(int64_t local) const {
  if (!rules_->zone) return local - rules_->fixed_offset * microseconds_per_second;
  const auto readings = rules_->zone->At(absl::CivilSecond() + floor_divide(local, microseconds_per_second));
  const int64_t seconds = absl::ToUnixSeconds(std::max(readings.pre, readings.post));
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

#include "frontend/session/settings_table.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <filesystem>

#include "algebra/optimizer/rewrites.h"
#include "runtime/base/error.h"
#include "runtime/base/resources.h"
#include "runtime/base/text_reader.h"
#include "runtime/io/file/file_access.h"
#include "runtime/io/remote/http/url.h"
#include "runtime/join/algorithms.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

constexpr unsigned most_threads = 256;
constexpr unsigned most_numa_nodes = 64;

[[noreturn]] void throw_wrong_value(const std::string& value, const std::string& hint) {
  throw Error(sqlstate::invalid_parameter_value, fmt::format("invalid value \"{}\"", value)).with_hint(hint);
}

size_t parse_count(const std::string& value, size_t most, int64_t least = 1) {
  int64_t number = 0;
  if (!try_parse_bigint(value, number) || number < least || std::cmp_greater(number, most))
    throw_wrong_value(value, fmt::format("It takes a number from {} to {}.", least, most));
  return static_cast<size_t>(number);
}

bool parse_switch(const std::string& value) {
  bool result = false;
  if (!try_parse_boolean(value, result)) throw_wrong_value(value, "The values are on and off.");
  return result;
}

using Unit = std::pair<std::string_view, uint64_t>;
// Larger units come later.
constexpr Unit size_units[] = {{"B", 1},
                               {"kB", 1000},
                               {"KiB", 1 << 10},
                               {"MB", 1'000'000},
                               {"MiB", 1 << 20},
                               {"GB", 1'000'000'000},
                               {"GiB", 1 << 30},
                               {"TB", 1'000'000'000'000},
                               {"TiB", uint64_t{1} << 40}};
constexpr Unit time_units[] = {{"ms", 1}, {"s", 1000}, {"min", 60'000}, {"h", 3'600'000}};

uint64_t parse_amount(const std::string& value, std::span<const Unit> units, double least,
                      const std::string& hint) {
  TextReader reader(TextReader::trim(value));
  double number = 0;
  const bool has_number =
      try_parse_double(reader.take_while([](char c) { return TextReader::is_digit(c) || c == '.'; }), number);
  reader.skip_spaces();
  const auto unit = reader.at_end() ? units.begin() : std::ranges::find_if(units, [&](const Unit& one) {
    return equal_ignoring_case(one.first, reader.rest());
  });
  const double amount = has_number && unit != units.end() ? number * static_cast<double>(unit->second) : -1;
  if (amount < least || amount > 1e18) throw_wrong_value(value, hint);
  return static_cast<uint64_t>(std::round(amount));
}

uint64_t parse_duration(const std::string& value) {
  return parse_amount(value, time_units, 0, "It takes a time such as '500ms', '30s' or '5min', or 0.");
}

std::string show_amount(uint64_t amount, std::span<const Unit> units) {
  const auto unit =
      std::find_if(units.rbegin(), units.rend(), [&](const Unit& one) { return amount % one.second == 0; });
  return amount == 0 ? "0" : fmt::format("{}{}", amount / unit->second, unit->first);
}

std::string_view name_of(PrivateInput input) {
  return std::array{"auto", "smaller", "larger"}[static_cast<size_t>(input)];
}
std::string_view name_of(ProgressiveVariant variant) {
  return std::array{"doubling", "early_doubling", "single_level", "sorted"}[static_cast<size_t>(variant)];
}
std::string_view name_of(CompileMode mode) {
  return std::array{"auto", "fast", "optimized"}[static_cast<size_t>(mode)];
}

template <auto Member, auto Last>
SettingDefinition choice(std::string_view name, std::string_view description) {
  using Enum = decltype(Last);
  return {name, description, [](const Settings& settings) { return std::string(name_of(settings.*Member)); },
          [](Settings& settings, const std::string& value) {
            std::vector<std::string_view> names;
            for (uint8_t index = 0; index <= static_cast<uint8_t>(Last); ++index) {
              const auto candidate = static_cast<Enum>(index);
              if (equal_ignoring_case(value, name_of(candidate))) return void(settings.*Member = candidate);
              names.push_back(name_of(candidate));
            }
            throw_wrong_value(value, fmt::format("The values are {}.", fmt::join(names, ", ")));
          }};
}

template <bool Settings::* Member>
SettingDefinition on_or_off(std::string_view name, std::string_view description) {
  return {name, description,
          [](const Settings& settings) { return std::string(settings.*Member ? "on" : "off"); },
          [](Settings& settings, const std::string& value) { settings.*Member = parse_switch(value); }};
}

void set_skipped_rewrites(Settings& settings, const std::string& value) {
  std::vector<std::string> names;
  for (size_t start = 0, end = 0; start < value.size(); start = end + 1) {
    end = std::min(value.find(',', start), value.size());
    names.emplace_back(TextReader::trim(std::string_view(value).substr(start, end - start)));
    if (std::ranges::count(rewrite_names, names.back()) == 0)
      throw_wrong_value(names.back(), fmt::format("The rewrites are {}.", fmt::join(rewrite_names, ", ")));
  }
  settings.debug_skip_rewrites = std::move(names);
}

void set_join_algorithm(Settings& settings, const std::string& value) {
  std::vector<std::string_view> names;
  for (const JoinAlgorithmTraits& algorithm : join_algorithms()) {
    if (!algorithm.abilities.can_be_forced) continue;
    if (equal_ignoring_case(value, algorithm.name)) return void(settings.join_algorithm = algorithm.id);
    names.push_back(algorithm.name);
  }
  throw_wrong_value(value, fmt::format("The values are {}.", fmt::join(names, ", ")));
}

std::string existing_folder(const Settings& settings, const std::string& path) {
  check_file_access(settings, path);
  std::error_code failure;
  if (!std::filesystem::is_directory(path, failure))
    throw_wrong_value(path, "It takes a folder that exists.");
  return std::filesystem::canonical(path, failure);
}

// It can only ever be narrowed, since each new folder must lie within the old ones.
void set_allowed_directories(Settings& settings, const std::string& value) {
  if (value == "*" && !settings.allowed_directories) return;
  std::vector<std::string> folders;
  for (TextReader reader(value); !reader.at_end(); reader.take(',')) {
    const std::string place(TextReader::trim(reader.take_while([](char c) { return c != ','; })));
    folders.push_back(is_url(place) ? allowed_prefix(settings.allowed_directories, place)
                                    : existing_folder(settings, place));
  }
  settings.allowed_directories = std::move(folders);
}

}  // namespace

Settings default_settings() {
  constexpr size_t megabyte = 1'000'000;
  const char* temporary = std::getenv("TMPDIR");
  return {std::min(usable_cores(), most_threads), usable_memory() / 5 * 4 / megabyte * megabyte,
          temporary != nullptr && *temporary != 0 ? temporary : "/tmp"};
}

const std::vector<SettingDefinition>& all_settings() {
  using Text = const std::string&;
  static const std::vector<SettingDefinition> settings = {
      {"threads", "Workers for each statement.", [](const Settings& s) { return std::to_string(s.threads); },
       [](Settings& s, Text value) { s.threads = static_cast<unsigned>(parse_count(value, most_threads)); }},
      {"memory_limit", "For tables and running statements together.",
       [](const Settings& s) { return show_amount(s.memory_limit, size_units); },
       [](Settings& s, Text value) {
         s.memory_limit = parse_amount(value, size_units, 1e6,
                                       "It takes a size of at least 1MB, such as '512MB' or '4GiB'.");
       }},
      {"temp_directory", "Where rows go that do not fit in memory.",
       [](const Settings& s) { return s.temp_directory; },
       [](Settings& s, Text value) {
         s.temp_directory = value == s.temp_directory ? value : existing_folder(s, value);
       }},
      {"timezone", "The zone in which a timestamptz is read and shown.",
       [](const Settings& s) { return s.time_zone; },
       [](Settings& s, Text value) { s.time_zone = TimeZone::of_setting(value).name(); }},
      {"join_algorithm", "Runs every join that it can.",
       [](const Settings& s) { return std::string(name_of(s.join_algorithm)); }, set_join_algorithm},
      choice<&Settings::multiway_join, MultiwayJoin::pipelined>("multiway_join",
                                                                "How one join feeds the next."),
      choice<&Settings::mpsm_private_input, PrivateInput::larger>("mpsm_private_input",
                                                                  "The input that an MPSM join partitions."),
      choice<&Settings::mpsm_splitters, SplitterPolicy::equi_width>(
          "mpsm_splitters", "How P-MPSM divides the keys among workers."),
      choice<&Settings::progressive_variant, ProgressiveVariant::sorted>("progressive_variant",
                                                                         "The rounds of a progressive join."),
      on_or_off<&Settings::running_estimates>(
          "running_estimates",
          "Whether a progressive join samples its inputs, to estimate count, sum and avg."),
      {"sample_seed", "Picks the samples for running estimates.",
       [](const Settings& s) { return std::to_string(s.sample_seed); },
       [](Settings& s, Text value) { s.sample_seed = parse_count(value, INT64_MAX, 0); }},
      choice<&Settings::compile_mode, CompileMode::optimized>("compile_mode", "The tier of generated code."),
      on_or_off<&Settings::code_cache>("code_cache", "Whether a repeated query reuses its machine code."),
      {"statement_timeout", "Cancels a statement that runs longer; 0 is never.",
       [](const Settings& s) { return show_amount(s.statement_timeout_ms, time_units); },
       [](Settings& s, Text value) { s.statement_timeout_ms = parse_duration(value); }},
      {"lock_timeout",
       "How long a write waits for another; 0 is for ever, and auto is 10s for a transaction only.",
       [](const Settings& s) {
         return s.lock_timeout_ms ? show_amount(*s.lock_timeout_ms, time_units) : "auto";
       },
       [](Settings& s, Text value) {
         s.lock_timeout_ms =
             equal_ignoring_case(value, "auto") ? std::nullopt : std::optional(parse_duration(value));
       }},
      {"allowed_directories",
       "The folders and URL prefixes that SQL may read and write: * for all, '' for none. It can only be "
       "narrowed.",
       [](const Settings& s) {
         return s.allowed_directories ? fmt::format("{}", fmt::join(*s.allowed_directories, ",")) : "*";
       },
       set_allowed_directories},
      {"debug_morsel_rows", "For tests: the most rows in a morsel.",
       [](const Settings& s) { return std::to_string(s.morsel_rows); },
       [](Settings& s, Text value) { s.morsel_rows = parse_count(value, Settings().morsel_rows); }},
      {"debug_fail_at", "For tests: fails the nth time that a worker begins or ends a phase; 0 is never.",
       [](const Settings& s) { return std::to_string(s.debug_fail_at); },
       [](Settings& s, Text value) { s.debug_fail_at = parse_count(value, INT64_MAX, 0); }},
      {"debug_numa_nodes", "For tests: schedules work as on so many NUMA nodes; 0 is the machine's own.",
       [](const Settings& s) { return std::to_string(s.debug_numa_nodes); },
       [](Settings& s, Text value) { s.debug_numa_nodes = parse_count(value, most_numa_nodes, 0); }},
      on_or_off<&Settings::debug_verify>(
          "debug_verify", "For tests: checks on every batch what the plan claims of its rows."),
      on_or_off<&Settings::debug_reread_plans>("debug_reread_plans",
                                               "For tests: runs each plan as it is read back from JSON."),
      on_or_off<&Settings::debug_optional_passes>("debug_optional_passes",
                                                  "For tests: off runs plans nearly as they were written."),
      {"debug_skip_rewrites", "For tests: the optimiser's rewrites to leave out, with commas between them.",
       [](const Settings& s) { return fmt::format("{}", fmt::join(s.debug_skip_rewrites, ", ")); },
       set_skipped_rewrites},
      on_or_off<&Settings::debug_force_rewrites>("debug_force_rewrites",
                                                 "For tests: makes rewrites even where they do not pay."),
      on_or_off<&Settings::plan_for_disk>("debug_plan_for_disk",
                                          "For tests: runs as a statement does that has run out of memory.")};
  return settings;
}

const SettingDefinition& find_setting(std::string_view name) {
  std::vector<std::string> names;
  for (const SettingDefinition& setting : all_settings()) {
    if (equal_ignoring_case(setting.name, name)) return setting;
    names.emplace_back(setting.name);
  }
  const std::string hint = did_you_mean(name, names);
  throw Error(sqlstate::undefined_object, fmt::format("unrecognized configuration parameter \"{}\"", name))
      .with_hint(hint.empty() ? "SHOW ALL lists them." : hint);
}

}  // namespace tenon::engine

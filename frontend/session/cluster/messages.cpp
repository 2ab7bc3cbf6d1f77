#include "frontend/session/cluster/messages.h"

#include <algorithm>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "frontend/session/settings_table.h"

namespace tenon::engine {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Splitter, key, share, spread)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(KeySample, keys, weight)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Routing, key_count, splitters, side, task, sample_size)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(FileOption, name, value, items)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(FileRequest, path, format, options)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TaskSettings, by_name, time_zone, temp_directory, threads, memory_limit,
                                   is_confined, allowed_directories)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TaskInput, name, checksums)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TaskOrder, version, plan, tasks, settings, file_stamps, inputs, routing,
                                   parts_folder, target)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TaskFailure, code, message, hint)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(TaskReport, node, rows, rows_in, bytes_in, bytes_out, spilled_bytes, ms,
                                   checksums, sample, morsels, written, has_stale_input, failure)

namespace {

std::string as_cbor(const nlohmann::json& message) {
  std::string bytes;
  nlohmann::json::to_cbor(message, bytes);
  return bytes;
}

// The others are given apart, or concern only the driver.
bool travels_by_name(std::string_view setting) {
  constexpr std::string_view others[] = {"threads",  "memory_limit",        "temp_directory",
                                         "timezone", "allowed_directories", "statement_timeout"};
  return std::ranges::count(others, setting) == 0;
}

}  // namespace

std::string encode(const TaskOrder& order) {
  return as_cbor(order);
}
std::string encode(const TaskReport& report) {
  return as_cbor(report);
}
TaskOrder decode_order(std::string_view bytes) {
  return nlohmann::json::from_cbor(bytes).get<TaskOrder>();
}
TaskReport decode_report(std::string_view bytes) {
  return nlohmann::json::from_cbor(bytes).get<TaskReport>();
}

TaskSettings task_settings(const Settings& settings) {
  TaskSettings result{
      .time_zone = settings.time_zone,
      .temp_directory = settings.temp_directory,
      .threads = settings.threads,
      .memory_limit = settings.memory_limit,
      .is_confined = settings.allowed_directories.has_value(),
      .allowed_directories = settings.allowed_directories.value_or(std::vector<std::string>())};
  for (const SettingDefinition& setting : all_settings()) {
    if (travels_by_name(setting.name) && setting.show(settings) != setting.show(Settings()))
      result.by_name.emplace_back(setting.name, setting.show(settings));
  }
  return result;
}

void apply(const TaskSettings& given, Settings& settings) {
  for (const auto& [name, value] : given.by_name) find_setting(name).set(settings, value);
  settings.time_zone = given.time_zone;
  settings.threads = given.threads;
  settings.memory_limit = given.memory_limit;
  settings.running_estimates = false;
  if (given.is_confined) settings.allowed_directories = given.allowed_directories;
  if (std::error_code ignored; std::filesystem::is_directory(given.temp_directory, ignored))
    settings.temp_directory = given.temp_directory;
}

}  // namespace tenon::engine

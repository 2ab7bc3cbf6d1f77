#pragma once

#include <string>
#include <vector>

#include "runtime/base/settings.h"

// Settings by name, for SET and SHOW.
namespace tenon::engine {

struct SettingDefinition {
  std::string_view name;
  std::string_view description;
  std::string (*show)(const Settings&);
  // Throws an Error that says which values are right.
  void (*set)(Settings&, const std::string& value);
};

// Those of this machine and process.
Settings default_settings();
const std::vector<SettingDefinition>& all_settings();
const SettingDefinition& find_setting(std::string_view name);

}  // namespace tenon::engine

#pragma once

#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "frontend/shell/output/printer.h"
#include "frontend/shell/output/progress.h"

namespace tenon::shell {

constexpr int usage_exit_status = 2;

// The argument of a -c or an -f, or a FILE that ends in .sql.
struct Task {
  enum class Kind { sql, script } kind;
  std::string argument;
};

struct Options {
  std::vector<std::string> files;
  std::vector<Task> tasks;
  std::vector<std::pair<std::string, std::string>> settings, variables;
  std::optional<Format> format;
  ProgressMode progress = ProgressMode::automatic;
  bool has_header = true;
  bool keep_going = false;
  bool timing = false;
  std::string ir_path;
  std::string database;  // Empty for one in memory.
  Access access = Access::read_write;
  bool checks = false;
};

// The options, or the status to exit with once the help, the version or a complaint has been printed.
std::variant<Options, int> parse_options(int count, char** arguments);

}  // namespace tenon::shell

#pragma once

#include <string_view>
#include <vector>

#include "frontend/shell/shell.h"

// The shell's own commands: psql's names behind a backslash, and DuckDB's behind a dot.
namespace tenon::shell {

constexpr bool is_command_prefix(char c) {
  return c == '\\' || c == '.';
}

// Runs a line such as "\timing on". Throws if it is wrong.
void run_command(Shell& shell, std::string_view line);

std::vector<std::string_view> command_names();
// Whether the command's argument is a file.
bool takes_path(std::string_view command);

}  // namespace tenon::shell

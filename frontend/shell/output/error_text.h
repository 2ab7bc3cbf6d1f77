#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "frontend/api/tenon.h"
#include "frontend/shell/output/output.h"

namespace tenon::shell {

// A statement, and where it was written.
struct Source {
  std::string_view text;
  std::string_view script;  // Empty for what was typed or given with -c.
  size_t line = 1;
};

// The lines that tell a person of an error: its message, its place under a caret, and its hint.
std::string error_text(const Error& error, const Source& source, const Palette& palette, size_t width);

}  // namespace tenon::shell

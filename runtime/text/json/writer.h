#pragma once

#include <string>
#include <string_view>

#include "runtime/text/json/reader.h"

namespace tenon::engine {

// In quotes, with escapes only where JSON needs them.
void append_json_string(std::string& out, std::string_view text);

// Without the spaces between its tokens, and otherwise as it is.
void append_compact_json(std::string& out, JsonView value);

struct JsonLayout {
  enum class Spaces : uint8_t { none, after_separators, indented };
  Spaces spaces = Spaces::none;
  // As PostgreSQL's jsonb: shorter keys first, each key once, and an empty container on two lines if
  // indented.
  bool sorts_keys = false;
  bool drops_null_members = false;
};
inline constexpr JsonLayout jsonb_layout{.spaces = JsonLayout::Spaces::after_separators, .sorts_keys = true};

void append_json_in_layout(std::string& out, JsonView value, JsonLayout layout);

// Puts an array or an object together from parts, without spaces.
class JsonBuilder {
 public:
  explicit JsonBuilder(JsonKind kind) : text_(kind == JsonKind::object ? "{" : "[") {}

  void add(std::string_view value);
  void add(std::string_view key, std::string_view value);
  std::string finish() &&;

 private:
  std::string text_;
};

}  // namespace tenon::engine

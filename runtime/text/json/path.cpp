#include "runtime/text/json/path.h"

#include <fmt/core.h>

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/base/statement_scope.h"
#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"

namespace tenon::engine {
namespace {

constexpr size_t quoted_path_characters = 100;

std::optional<JsonStep> take_key_step(TextReader& reader) {
  if (reader.take('*')) return JsonStep{.every_item_of = JsonKind::object};
  if (!reader.take('"')) {
    const std::string_view key = reader.take_while([](char c) { return c != '.' && c != '['; });
    return key.empty() ? std::nullopt : std::optional(JsonStep{.key = std::string(key)});
  }
  std::string key;
  while (!reader.take('"')) {
    if (reader.at_end()) return {};
    if (reader.peek(1) == '"' || reader.peek(1) == '\\') reader.take('\\');
    key += reader.take_bytes(1);
  }
  return JsonStep{.key = std::move(key)};
}

std::optional<JsonStep> take_index_step(TextReader& reader) {
  JsonStep step;
  if (reader.take('*')) {
    step.every_item_of = JsonKind::array;
  } else {
    if (reader.peek(1) == '-') reader.take('#');
    const int sign = reader.take('-') ? -1 : 1;
    const std::optional<int64_t> number = reader.take_number();
    if (!number) return {};
    step.index = sign * *number;
  }
  return reader.take(']') ? std::optional(step) : std::nullopt;
}

// RFC 6901.
std::vector<JsonStep> pointer_steps(TextReader reader) {
  std::vector<JsonStep> steps;
  while (reader.take('/')) {
    std::string key;
    while (!reader.at_end() && reader.peek() != '/') {
      const bool is_escape = reader.peek() == '~' && (reader.peek(1) == '0' || reader.peek(1) == '1');
      const std::string_view taken = reader.take_bytes(is_escape ? 2 : 1);
      key += taken == "~1" ? '/' : taken[0];
    }
    steps.push_back(key.starts_with('-') ? JsonStep{.key = key} : JsonStep::of_key_or_index(key));
  }
  return steps;
}

}  // namespace

JsonStep JsonStep::of_key_or_index(std::string_view text) {
  JsonStep step{.key = std::string(text)};
  TextReader reader(text);
  const int sign = reader.take_sign();
  if (const std::optional<int64_t> number = reader.take_number(); number && reader.at_end())
    step.index = sign * *number;
  return step;
}

JsonPath JsonPath::parse(std::string_view text) {
  TextReader reader(text);
  if (text.empty() || text[0] == '/') return JsonPath(pointer_steps(reader));
  if (!reader.take('$')) return JsonPath({JsonStep{.key = std::string(text)}});
  std::vector<JsonStep> steps;
  while (!reader.at_end()) {
    std::optional<JsonStep> step = reader.take('.')   ? take_key_step(reader)
                                   : reader.take('[') ? take_index_step(reader)
                                                      : std::nullopt;
    if (!step || (step->every_item_of && reader.peek() == '*')) {
      throw Error(sqlstate::invalid_parameter_value,
                  fmt::format("invalid JSON path \"{}\"",
                              text.substr(0, skip_characters(text, quoted_path_characters))))
          .with_hint("After $, a path has steps such as .key, .\"a key\", [0], [-1], [*] and .*");
    }
    steps.push_back(std::move(*step));
  }
  return JsonPath(std::move(steps));
}

bool JsonPath::has_wildcard() const {
  return std::ranges::any_of(steps_, [](const JsonStep& step) { return step.every_item_of.has_value(); });
}

std::vector<JsonView> JsonPath::find_all(JsonView value) const {
  std::vector<JsonView> found{value};
  for (const JsonStep& step : steps_) {
    poll_statement();
    std::vector<JsonView> parts;
    for (const JsonView parent : found) {
      if (step.every_item_of == parent.kind()) {
        for (JsonItems items(parent); items.next();) parts.push_back(items.value());
      } else if (const JsonView part = step.from(parent); part.exists()) {
        parts.push_back(part);
      }
    }
    found = std::move(parts);
  }
  return found;
}

}  // namespace tenon::engine

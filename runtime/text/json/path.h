#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/text/json/reader.h"

namespace tenon::engine {

// From a value to one of its parts: in an object by the key, and in an array by the index.
struct JsonStep {
  // As in PostgreSQL's paths, where a text that is an integer also serves as an index.
  static JsonStep of_key_or_index(std::string_view text);

  JsonView from(JsonView value) const {
    if (value.is_object()) return key ? value.member(*key) : JsonView();
    return index ? value.element(*index) : JsonView();
  }

  std::optional<std::string> key;
  std::optional<int64_t> index;
  std::optional<JsonKind> every_item_of;  // A wildcard.
};

class JsonPath {
 public:
  explicit JsonPath(std::vector<JsonStep> steps = {}) : steps_(std::move(steps)) {}
  // DuckDB's forms: $.a[0]."b c", the pointer /a/0, or one key. Throws if it is malformed.
  static JsonPath parse(std::string_view text);

  std::span<const JsonStep> steps() const { return steps_; }
  bool has_wildcard() const;

  // For a path without a wildcard.
  JsonView find(JsonView value) const {
    for (const JsonStep& step : steps_) value = step.from(value);
    return value;
  }
  std::vector<JsonView> find_all(JsonView value) const;

 private:
  std::vector<JsonStep> steps_;
};

}  // namespace tenon::engine

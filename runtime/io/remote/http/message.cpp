#include "runtime/io/remote/http/message.h"

#include <fmt/format.h>

#include <charconv>
#include <cstdlib>

namespace tenon::engine {

std::string HttpReply::header(const std::string& name) const {
  const auto found = headers.find(name);
  return found == headers.end() ? "" : found->second;
}

std::optional<uint64_t> HttpReply::number(const std::string& name) const {
  return whole_number(header(name));
}

Error HttpRequest::failure(SqlState state, std::string_view cause) const {
  return {state, fmt::format("could not {} \"{}\": {}", method == "GET" ? "read" : "write to", name, cause)};
}

std::optional<uint64_t> whole_number(std::string_view text) {
  // So that sums of sizes cannot overflow.
  constexpr uint64_t largest = uint64_t{1} << 60;
  uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size() || number > largest) return {};
  return number;
}

std::string from_environment(std::initializer_list<const char*> names) {
  for (const char* name : names) {
    if (const char* value = std::getenv(name); value != nullptr && *value != 0) return value;
  }
  return {};
}

}  // namespace tenon::engine

#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace simdjson::internal {
class dom_parser_implementation;
}

namespace tenon::engine {

// The first stage of simdjson (Langdale and Lemire, 2019), which finds where tokens start and checks the
// encoding. Its second stage would refuse NaN and round long numbers, so JsonIndexer takes that one's place.
class JsonTokenizer {
 public:
  // So many bytes after a text must be there to be read.
  static constexpr size_t padding = 128;
  enum class Outcome : uint8_t { ok, unclosed_string, control_character, invalid_utf8 };

  JsonTokenizer();
  ~JsonTokenizer();

  Outcome run(std::string_view text);
  // After `ok`. Two more follow them, which both are the text's size.
  std::span<const uint32_t> starts() const { return starts_; }
  // The value of the string in `quoted`, until the next call. Nothing if it has a wrong escape.
  std::optional<std::string_view> unescape(std::string_view quoted);

 private:
  std::unique_ptr<simdjson::internal::dom_parser_implementation> parser_;
  std::span<const uint32_t> starts_;
  std::string unescaped_;
};

}  // namespace tenon::engine

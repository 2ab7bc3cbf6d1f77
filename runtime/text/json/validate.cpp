#include "runtime/text/json/validate.h"

#include <string>

#include "runtime/base/poller.h"
#include "runtime/base/text_reader.h"

namespace tenon::engine {
namespace {

class JsonValidator {
 public:
  explicit JsonValidator(std::string_view text) : reader_(text) {}

  bool run() {
    Poller poll;
    do {
      poll();
      if (!closers_.empty() && closers_.back() == '}' && !(take('"') && string_rest() && take(':')))
        return false;
      if (opens()) continue;
      if (!is_empty_container_ && !scalar()) return false;
      while (!closers_.empty() && take(closers_.back())) closers_.pop_back();
      if (!closers_.empty() && !take(',')) return false;
    } while (!closers_.empty());
    skip_spaces();
    return reader_.at_end();
  }

  size_t bytes_left() const { return reader_.rest().size(); }

 private:
  void skip_spaces() {
    reader_.take_while([](char c) { return c == ' ' || c == '\n' || c == '\r' || c == '\t'; });
  }
  bool take(char token) {
    skip_spaces();
    return reader_.take(token);
  }

  // Whether an array or object starts here, and has items.
  bool opens() {
    const char closer = take('[') ? ']' : take('{') ? '}' : '\0';
    is_empty_container_ = closer != '\0' && take(closer);
    if (closer == '\0' || is_empty_container_) return false;
    closers_ += closer;
    return true;
  }

  bool scalar() {
    if (reader_.take('"')) return string_rest();
    for (const std::string_view word : {"true", "false", "null"}) {
      if (reader_.rest().starts_with(word)) return !reader_.take_bytes(word.size()).empty();
    }
    reader_.take('-');
    if (!reader_.take('0') && reader_.take_digits().empty()) return false;
    if (reader_.take('.') && reader_.take_digits().empty()) return false;
    if (!reader_.take('e') && !reader_.take('E')) return true;
    reader_.take_sign();
    return !reader_.take_digits().empty();
  }

  bool string_rest() {
    const auto is_plain = [](char c) {
      return static_cast<unsigned char>(c) >= ' ' && c != '"' && c != '\\';
    };
    const auto is_escape = [](char c) { return std::string_view("\"\\/bfnrt").find(c) != std::string::npos; };
    const auto is_hex = [](char c) {
      return TextReader::is_digit(c) || (to_lower_ascii(c) >= 'a' && to_lower_ascii(c) <= 'f');
    };
    for (reader_.take_while(is_plain); reader_.take('\\'); reader_.take_while(is_plain)) {
      if (reader_.take('u') ? reader_.take_while(is_hex, 4).size() < 4
                            : reader_.take_while(is_escape, 1).empty())
        return false;
    }
    return reader_.take('"');
  }

  TextReader reader_;
  std::string closers_;  // Of the arrays and objects that are open.
  bool is_empty_container_ = false;
};

}  // namespace

std::optional<size_t> find_json_flaw(std::string_view text) {
  JsonValidator validator(text);
  if (validator.run()) return {};
  return text.size() - validator.bytes_left();
}

}  // namespace tenon::engine

#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "runtime/base/spelling.h"

namespace tenon::engine {

// A cursor for parsing values. A take that fails consumes nothing.
class TextReader {
 public:
  explicit TextReader(std::string_view text) : rest_(text) {}

  static constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }
  static constexpr bool is_letter(char c) { return to_lower_ascii(c) >= 'a' && to_lower_ascii(c) <= 'z'; }
  static constexpr bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
  static constexpr std::string_view trim(std::string_view text) {
    while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
    while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
    return text;
  }

  bool at_end() const { return rest_.empty(); }
  std::string_view rest() const { return rest_; }
  // Zero past the end.
  char peek(size_t ahead = 0) const { return ahead < rest_.size() ? rest_[ahead] : '\0'; }

  std::string_view take_bytes(size_t count) {
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return taken;
  }
  template <class Predicate>
  std::string_view take_while(Predicate accepts, size_t limit = SIZE_MAX) {
    size_t count = 0;
    while (count < rest_.size() && count < limit && accepts(rest_[count])) ++count;
    return take_bytes(count);
  }
  bool take(char c) {
    if (at_end() || rest_.front() != c) return false;
    rest_.remove_prefix(1);
    return true;
  }
  bool take_ignoring_case(std::string_view word) {
    if (!equal_ignoring_case(rest_.substr(0, word.size()), word)) return false;
    rest_.remove_prefix(word.size());
    return true;
  }
  void skip_spaces() { take_while(is_space); }
  std::string_view take_letters() { return take_while(is_letter); }
  std::string_view take_digits(size_t limit = SIZE_MAX) { return take_while(is_digit, limit); }
  // -1 after a minus, else 1.
  int take_sign() {
    if (take('-')) return -1;
    take('+');
    return 1;
  }
  std::optional<int64_t> take_number(size_t max_digits = 18) {
    const std::string_view digits = take_digits(max_digits);
    if (digits.empty()) return std::nullopt;
    int64_t number = 0;
    for (const char digit : digits) number = number * 10 + (digit - '0');
    return number;
  }

 private:
  std::string_view rest_;
};

}  // namespace tenon::engine

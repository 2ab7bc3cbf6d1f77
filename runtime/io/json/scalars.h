#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string_view>

#include "runtime/base/text_reader.h"

// Reads JSON's numbers, words and strings where they stand. Padding follows the text.
namespace tenon::engine {

constexpr bool is_json_space(char c) {
  return c == ' ' || c == '\n' || c == '\r' || c == '\t';
}

constexpr bool ends_scalar(char c) {
  return c == ',' || c == '}' || c == ']' || is_json_space(c);
}

inline bool is_word(const char* at, std::string_view word) {
  return std::memcmp(at, word.data(), word.size()) == 0 && ends_scalar(at[word.size()]);
}

// JSON lacks these numbers, but Python writes them, and so does COPY.
inline bool is_special_float(const char* at) {
  return is_word(at, "NaN") || is_word(at, "Infinity") || is_word(at, "-Infinity");
}

struct JsonNumber {
  uint64_t digits = 0;  // Those before and after the point together. It wraps around beyond 19.
  unsigned whole_digits = 0, decimals = 0;
  bool is_negative = false, has_exponent = false;
  const char* end = nullptr;  // Null if this is no number.
};

[[gnu::always_inline]] inline JsonNumber read_json_number(const char* at) {
  JsonNumber number{.is_negative = *at == '-'};
  at += number.is_negative ? 1 : 0;
  const auto take_digits = [&] {
    const char* const first = at;
    for (; TextReader::is_digit(*at); ++at)
      number.digits = number.digits * 10 + static_cast<uint64_t>(*at - '0');
    return static_cast<unsigned>(at - first);
  };
  const bool starts_with_zero = *at == '0';
  number.whole_digits = take_digits();
  if (number.whole_digits == 0 || (starts_with_zero && number.whole_digits > 1)) return number;
  if (*at == '.') {
    ++at;
    number.decimals = take_digits();
    if (number.decimals == 0) return number;
  }
  if (*at == 'e' || *at == 'E') [[unlikely]] {
    at += at[1] == '+' || at[1] == '-' ? 2 : 1;
    number.has_exponent = true;
    if (take_digits() == 0) return number;
  }
  if (ends_scalar(*at)) number.end = at;
  return number;
}

// The tokenizer has checked the strings.
inline bool is_json_scalar(const char* at) {
  return *at == '"' || read_json_number(at).end != nullptr || is_word(at, "null") || is_word(at, "true") ||
         is_word(at, "false") || is_special_float(at);
}

struct JsonString {
  std::string_view quoted;
  bool has_escapes = false;

  std::string_view inside() const { return {quoted.data() + 1, quoted.size() - 2}; }
};

// The string is closed.
inline JsonString read_json_string(const char* quote) {
  constexpr uint64_t ones = 0x0101'0101'0101'0101;
  const auto first_zero = [](uint64_t word) { return (word - ones) & ~word & ones << 7; };
  bool has_escapes = false;
  for (const char* at = quote + 1;;) {
    uint64_t word = 0;
    std::memcpy(&word, at, sizeof word);
    const uint64_t found = first_zero(word ^ ones * '"') | first_zero(word ^ ones * '\\');
    if (found == 0) {
      at += sizeof word;
      continue;
    }
    at += std::countr_zero(found) / 8;
    if (*at == '"') return {{quote, at + 1}, has_escapes};
    has_escapes = true;
    at += 2;
  }
}

// A timestamp that ends in Z or in an offset such as +02:00, as most in JSON do.
struct ZonedText {
  std::string_view local;
  int offset_minutes;
};

inline std::optional<ZonedText> split_iso_offset(std::string_view text) {
  constexpr size_t local_size = 19, offset_size = 6, most_hours = 15;
  if (text.size() <= local_size || text[13] != ':' || text[16] != ':') return {};
  if (text.back() == 'Z') return ZonedText{text.substr(0, text.size() - 1), 0};
  TextReader reader(text.substr(text.size() - offset_size));
  if (reader.peek() != '+' && reader.peek() != '-') return {};
  const int sign = reader.take_sign();
  const int64_t hours = reader.take_number(2).value_or(INT8_MAX);
  const int64_t minutes = reader.take(':') ? reader.take_number(2).value_or(INT8_MAX) : INT8_MAX;
  if (hours > int64_t{most_hours} || minutes >= 60 || !reader.at_end()) return {};
  return ZonedText{text.substr(0, text.size() - offset_size), sign * static_cast<int>(hours * 60 + minutes)};
}

}  // namespace tenon::engine

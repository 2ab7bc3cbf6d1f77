#pragma once

#include <bit>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>
#include <string_view>

#include "runtime/base/text_reader.h"

// Reads JSON's numbers, words and strings where they stand. Padding follows the text.
namespace tenon::engine {

constexpr bool is_json_space(char c) {
  return c == ' ' || c == '\n' || c == '\r' || c == '\t';
}

constexpr bool ends_scalar(char c) {
  constexpr uint64_t below_64 = 1ULL << ',' | 1ULL << ' ' | 1ULL << '\n' | 1ULL << '\r' | 1ULL << '\t';
  const auto byte = static_cast<unsigned char>(c);
  const uint64_t closes = (byte | ('}' - ']')) == '}' ? 1 : 0, is_low = byte < 64 ? 1 : 0;
  return (closes | (is_low & below_64 >> (byte & 63))) != 0;  // No branch, since lists end at random.
}

inline bool is_word(const char* at, std::string_view word) {
  return std::memcmp(at, word.data(), word.size()) == 0 && ends_scalar(at[word.size()]);
}

// JSON lacks these numbers, but Python writes them, and so does COPY.
inline bool is_special_float(const char* at) {
  return is_word(at, "NaN") || is_word(at, "Infinity") || is_word(at, "-Infinity");
}

struct JsonNumber {
  uint64_t whole = 0, digits = 0;  // Those before the point, and all. They wrap around beyond 19.
  unsigned whole_digits = 0, decimals = 0;
  bool is_negative = false, has_exponent = false;
  const char* end = nullptr;  // Null if this is no number.
};

// Values of one key lie a row apart, which the processor does not foresee.
inline void prefetch_value(const char* text, std::span<const uint32_t> starts, size_t current) {
  constexpr size_t distance = 12;
  if (current + distance < starts.size()) __builtin_prefetch(text + starts[current + distance]);
}

// The digits among the next eight bytes that come before anything else.
struct DigitRun {
  explicit DigitRun(const char* at) {
    constexpr uint64_t ones = 0x0101'0101'0101'0101;
    std::memcpy(&word, at, sizeof word);
    word ^= ones * '0';
    count = std::countr_zero((word | (word + ones * (0x80 - 10))) & ones << 7) / 8;
  }

  // Their values, a byte each, after as many zeros as fill the word.
  uint64_t padded() const { return word << (32 - 4 * count) << (32 - 4 * count); }
  // Neighbouring digits become pairs, then fours, then the whole.
  static uint64_t value_of(uint64_t padded) {
    padded = (padded * (10 << 8 | 1)) >> 8 & 0x00FF'00FF'00FF'00FF;
    padded = (padded * (100 << 16 | 1)) >> 16 & 0x0000'FFFF'0000'FFFF;
    return (padded * (uint64_t{10'000} << 32 | 1)) >> 32;
  }

  uint64_t word = 0;
  unsigned count;
};

// Moves `at` past its digits, appends them to `value`, and counts them. It takes eight at a time, since a
// loop over single ones would mispredict the end of every number.
[[gnu::always_inline]] inline unsigned take_json_digits(const char*& at, uint64_t& value) {
  static constexpr uint32_t powers[] = {1,       10,        100,        1000,       10'000,
                                        100'000, 1'000'000, 10'000'000, 100'000'000};
  for (unsigned total = 0;;) {
    const DigitRun run(at);
    value = value * powers[run.count] + DigitRun::value_of(run.padded());
    at += run.count;
    total += run.count;
    if (run.count < sizeof run.word) return total;
  }
}

[[gnu::always_inline]] inline JsonNumber read_json_number(const char* at) {
  JsonNumber number{.is_negative = *at == '-'};
  at += number.is_negative ? 1 : 0;
  const unsigned most_whole_digits = *at == '0' ? 1 : UINT32_MAX;
  number.whole_digits = take_json_digits(at, number.whole);
  if (number.whole_digits - 1 >= most_whole_digits) return number;
  number.digits = number.whole;
  if (*at == '.') {
    number.decimals = take_json_digits(++at, number.digits);
    if (number.decimals == 0) return number;
  }
  if (*at == 'e' || *at == 'E') [[unlikely]] {
    at += at[1] == '+' || at[1] == '-' ? 2 : 1;
    number.has_exponent = true;
    if (uint64_t exponent = 0; take_json_digits(at, exponent) == 0) return number;
  }
  if (ends_scalar(*at)) number.end = at;
  return number;
}

// The tokenizer has checked the strings.
[[gnu::always_inline]] inline bool is_json_scalar(const char* at) {
  if (*at == '"') return true;
  if (const DigitRun run(at);
      run.count - 1 < 7 && (*at != '0' || run.count == 1) && ends_scalar(at[run.count]))
    return true;
  return read_json_number(at).end != nullptr || is_word(at, "null") || is_word(at, "true") ||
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

#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>

#include "runtime/types/calendar.h"
#include "runtime/types/numeric.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

// The spellings that programs write, read several bytes at once. At least 64 readable bytes follow each text.
namespace tenon::engine::plain_values {

inline uint64_t load_word(const char* bytes) {
  uint64_t word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return word;
}

// A bit for each of `size` bytes, fewer than 32, that is no digit.
inline uint32_t non_digits(const char* text, uint32_t size) {
  uint32_t bits = 0;
#ifdef __SSE2__
  const auto sixteen = [](const char* at) {
    const __m128i shifted =
        _mm_add_epi8(_mm_loadu_si128(reinterpret_cast<const __m128i*>(at)), _mm_set1_epi8(128 - '0'));
    return static_cast<uint32_t>(_mm_movemask_epi8(_mm_cmpgt_epi8(shifted, _mm_set1_epi8(-128 + 9))));
  };
  bits = sixteen(text) | sixteen(text + 16) << 16;
#else
  for (uint32_t at = 0; at < size; ++at) bits |= uint32_t{text[at] < '0' || text[at] > '9'} << at;
#endif
  return bits & ((1U << size) - 1);
}

inline constexpr uint64_t ascii_zeros = 0x3030'3030'3030'3030, high_bits = 0x8080'8080'8080'8080;

// The first `count` bytes, one to eight, as the values of digits, with zeros before them.
inline uint64_t align_digits(uint64_t word, uint32_t count) {
  return (word ^ ascii_zeros) << (64 - 8 * count);
}
inline bool are_digits(uint64_t aligned) {
  return (((aligned + 0x7676'7676'7676'7676) | aligned) & high_bits) == 0;
}
// The value of each pair of digits, in 16 bits.
inline uint64_t pair_up(uint64_t aligned) {
  return (aligned * 10 + (aligned >> 8)) & 0x00FF'00FF'00FF'00FF;
}
inline uint64_t add_up(uint64_t aligned) {
  const uint64_t fours = (pair_up(aligned) * (1 + (100 << 16)) >> 16) & 0x0000'FFFF'0000'FFFF;
  return fours * (1 + (uint64_t{10'000} << 32)) >> 32;
}

// Of one to eight digits.
inline uint64_t short_value(const char* digits, uint32_t count) {
  return add_up(align_digits(load_word(digits), count));
}

// Of at least one digit.
template <class Integer = int64_t>
Integer value_of(const char* digits, uint32_t count) {
  uint32_t done = (count - 1) % 8 + 1;
  auto value = static_cast<Integer>(short_value(digits, done));
  for (; done < count; done += 8)
    value = value * 100'000'000 + static_cast<Integer>(short_value(digits + done, 8));
  return value;
}

// Perhaps a minus, then digits, and then perhaps `point` and more digits.
struct Number {
  [[gnu::always_inline]] bool read(const char* text, uint32_t size, char point) {
    is_negative = *text == '-';
    digits = text + (is_negative ? 1 : 0);
    size -= is_negative ? 1 : 0;
    if (size - 1 >= 31) return false;
    const uint32_t others = non_digits(digits, size);
    whole_digits = size;
    scale = 0;
    if (others == 0) return true;
    whole_digits = static_cast<uint32_t>(std::countr_zero(others));
    scale = size - whole_digits - 1;
    return (others & (others - 1)) == 0 && digits[whole_digits] == point && whole_digits > 0 && scale > 0;
  }

  // In units of its last digit.
  template <class Integer>
  [[gnu::always_inline]] Integer unscaled() const {
    Integer value = 0;
    if (whole_digits + scale <= 8) {
      const uint64_t before_point = ~uint64_t{0} >> (64 - 8 * whole_digits);
      const uint64_t word = (load_word(digits) & before_point) | (load_word(digits + 1) & ~before_point);
      value = static_cast<Integer>(add_up(align_digits(word, whole_digits + scale)));
    } else {
      value = value_of<Integer>(digits, whole_digits) * static_cast<Integer>(powers_of_ten[scale]);
      if (scale > 0) value += value_of<Integer>(digits + whole_digits + 1, scale);
    }
    return is_negative ? -value : value;
  }

  const char* digits;
  uint32_t whole_digits, scale;
  bool is_negative;
};

inline constexpr uint32_t date_size = 10;

inline uint32_t two_digits(const char* text) {
  return static_cast<uint32_t>(text[0] * 10 + text[1] - '0' * 11);
}

// The first ten bytes, as in 2024-05-06.
[[gnu::always_inline]] inline bool read_date(const char* text, int32_t& days) {
  const uint64_t start = load_word(text), end = load_word(text + 2);
  const uint64_t digits =
      ((start & 0xFFFF'FFFF) | (start >> 8 & 0xFFFF'0000'0000) | (end & 0xFFFF'0000'0000'0000)) ^ ascii_zeros;
  if ((start & 0xFF00'00FF'0000'0000) != (uint64_t{'-'} << 56 | uint64_t{'-'} << 32) || !are_digits(digits))
    return false;
  const uint64_t pairs = pair_up(digits);
  const uint32_t year = static_cast<uint32_t>(pairs) * (1 + (100 << 16)) >> 16, month = pairs >> 32 & 0xFF,
                 day = pairs >> 48;
  if (year == 0 || month - 1 >= 12) return false;
  static constexpr uint8_t lengths[] = {0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
  if (day - 1 >= lengths[month] && !(month == 2 && day == 29 && is_leap_year(year))) return false;
  // Counted from 1 March, so that the leap day comes last.
  static constexpr uint16_t days_before[] = {0, 306, 337, 0, 31, 61, 92, 122, 153, 184, 214, 245, 275};
  const uint32_t years = year - (month <= 2 ? 1 : 0), centuries = years / 100;
  days = static_cast<int32_t>(years * 1461 / 4 - centuries + centuries / 4 + days_before[month] + day - 1 -
                              days_from_march_of_year_zero);
  return true;
}

enum class Moment : uint8_t { none, local, with_offset };

// As in 2024-05-06 07:03:00.25 or 2024-05-06T07:03:00+02:00, with no digit but zeros beyond the microseconds.
inline Moment read_timestamp(const char* text, uint32_t size, int64_t& microseconds) {
  constexpr uint32_t least_size = 19, most_size = 35, exact_digits = 6;
  int32_t days = 0;
  if (size < least_size || size > most_size || !read_date(text, days)) return Moment::none;
  const char* at = text + date_size + 1;
  const uint32_t others = non_digits(at, size - date_size - 1);
  if ((at[-1] != ' ' && at[-1] != 'T') || (others & 0xFF) != 0b00'1'00'1'00 || at[2] != ':' || at[5] != ':')
    return Moment::none;
  const uint32_t hour = two_digits(at), minute = two_digits(at + 3), second = two_digits(at + 6);
  if (hour > 23 || minute > 59 || second > 59) return Moment::none;
  microseconds = days * microseconds_per_day + ((hour * 60 + minute) * 60 + second) * microseconds_per_second;
  uint32_t left = size - least_size;
  at = text + least_size;
  if (left > 0 && *at == '.') {
    const auto digits = static_cast<uint32_t>(std::countr_zero(others >> 9 | 1U << (left - 1)));
    const uint32_t exact = std::min(digits, exact_digits);
    if (digits == 0 || (digits > exact && value_of(at + 1 + exact, digits - exact) != 0)) return Moment::none;
    microseconds += value_of(at + 1, exact) * static_cast<int64_t>(powers_of_ten[exact_digits - exact]);
    at += digits + 1;
    left -= digits + 1;
  }
  if (left == 0) return Moment::local;
  if (left == 1 && *at == 'Z') return Moment::with_offset;
  const uint32_t marks = non_digits(at, left);
  if ((*at != '+' && *at != '-') ||
      !((left == 3 && marks == 1) || (left == 6 && marks == 0b1001 && at[3] == ':')))
    return Moment::none;
  const uint32_t hours = two_digits(at + 1), minutes = left == 6 ? two_digits(at + 4) : 0;
  microseconds += (*at == '-' ? 1 : -1) * int64_t{hours * 60 + minutes} * microseconds_per_minute;
  return hours < 15 && minutes < 60 ? Moment::with_offset : Moment::none;
}

}  // namespace tenon::engine::plain_values

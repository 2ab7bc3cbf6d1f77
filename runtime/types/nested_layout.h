#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <limits>
#include <type_traits>

#include "runtime/types/cell.h"

// The payloads that nested.h describes. Only for those who make or read them in bulk.
namespace tenon::engine::nested_layout {

// An interval is ordered by its span, which its months and days follow so that it can be read back.
inline constexpr size_t interval_payload = sizeof(Int128) + 2 * sizeof(int32_t);

inline size_t payload_width(Type type) {
  return type.id == TypeId::interval ? interval_payload : type.width();
}

// Of a list of elements of fixed width, or else 0.
inline size_t stride_of(Type type) {
  return type.id == TypeId::list && !type.element().has_bytes_elsewhere() ? 1 + payload_width(type.element())
                                                                          : 0;
}

// Turns a little-endian signed integer into bytes in its order, or back.
template <class T>
T swap_order(T value) {
  if constexpr (sizeof(T) == 1) return value;
  if constexpr (sizeof(T) == 2) return static_cast<T>(__builtin_bswap16(static_cast<uint16_t>(value)));
  if constexpr (sizeof(T) == 4) return static_cast<T>(__builtin_bswap32(static_cast<uint32_t>(value)));
  if constexpr (sizeof(T) == 8) return static_cast<T>(__builtin_bswap64(static_cast<uint64_t>(value)));
  const auto wide = static_cast<UInt128>(value);
  return static_cast<T>(UInt128{__builtin_bswap64(static_cast<uint64_t>(wide))} << 64 |
                        __builtin_bswap64(static_cast<uint64_t>(wide >> 64)));
}

template <class Float>
using BitsOf = std::conditional_t<sizeof(Float) == 4, int32_t, int64_t>;

// Orders the bits of negative floats as their values are. It is its own inverse.
template <class Bits>
Bits mirror_negative(Bits bits) {
  return bits < 0 ? bits ^ std::numeric_limits<Bits>::max() : bits;
}

template <class T>
void write_payload(char* out, T value) {
  if constexpr (std::is_same_v<T, Interval>) {
    write_payload(out, value.span());
    write_payload(out + sizeof(Int128), value.months);
    write_payload(out + sizeof(Int128) + sizeof(int32_t), value.days);
  } else if constexpr (std::is_floating_point_v<T>) {
    if (std::isnan(value)) value = std::numeric_limits<T>::quiet_NaN();
    write_payload(out, value == 0 ? 0 : mirror_negative(std::bit_cast<BitsOf<T>>(value)));
  } else if constexpr (!std::is_same_v<T, String>) {
    const T swapped = static_cast<T>(swap_order(value) ^ 0x80);
    std::memcpy(out, &swapped, sizeof swapped);
  }
}

template <class T>
T read_payload(std::string_view payload) {
  if constexpr (std::is_same_v<T, String>) {
    if (payload.back() == 0) return String(payload.substr(0, payload.size() - 1));
    uint32_t size = 0;
    const size_t end = payload.size() - 1 - sizeof size;
    std::memcpy(&size, payload.data() + end, sizeof size);
    return String(payload.substr(end - size, size));
  } else if constexpr (std::is_same_v<T, Interval>) {
    Interval interval{0, read_payload<int32_t>(payload.substr(sizeof(Int128) + sizeof(int32_t))),
                      read_payload<int32_t>(payload.substr(sizeof(Int128)))};
    interval.microseconds = static_cast<int64_t>(read_payload<Int128>(payload) - interval.span());
    return interval;
  } else if constexpr (std::is_floating_point_v<T>) {
    return std::bit_cast<T>(mirror_negative(read_payload<BitsOf<T>>(payload)));
  } else {
    T swapped;
    std::memcpy(&swapped, payload.data(), sizeof swapped);
    return swap_order(static_cast<T>(swapped ^ 0x80));
  }
}

// The bytes 0 and 1 are escaped, so that a 0 can end a text. Text that has either is then repeated as it is,
// with its size and a 1, so that reading never copies.
constexpr bool is_escaped(char c) {
  return static_cast<unsigned char>(c) <= 1;
}

inline size_t text_size(std::string_view text) {
  uint32_t escapes = 0;
  for (const char c : text) escapes += is_escaped(c) ? 1 : 0;
  return text.size() + 1 + (escapes == 0 ? 0 : escapes + text.size() + sizeof(uint32_t) + 1);
}

// A short text is judged at once: the first byte to be escaped must be one of the zeros behind it.
inline size_t text_size(const String& text) {
  constexpr uint64_t ones = 0x0101'0101'0101'0101;
  const auto plain_bytes = [](uint64_t word) {
    return std::countr_zero((word - 2 * ones) & ~word & 0x80 * ones) / 8;
  };
  const auto [head, tail] = text.words();
  const int first = plain_bytes(head >> 32), plain = first < 4 ? first : 4 + plain_bytes(tail);
  return text.is_inline() && plain == static_cast<int>(text.size()) ? text.size() + 1
                                                                    : text_size(text.view());
}

void write_escaped_text(char* out, std::string_view text);

// `size` is what text_size() says.
inline void write_text(char* out, std::string_view text, size_t size) {
  if (size != text.size() + 1) return write_escaped_text(out, text);
  const size_t last = text.size() - sizeof(uint32_t);
  if (last <= 2 * sizeof(uint32_t)) {  // Three words that overlap cover any such length, without a branch.
    for (const size_t at : {size_t{0}, last / 2, last})
      std::memcpy(out + at, text.data() + at, sizeof(uint32_t));
  } else {
    text.copy(out, text.size());
  }
  out[text.size()] = 0;
}

}  // namespace tenon::engine::nested_layout

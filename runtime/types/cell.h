#pragma once

#include <cstdint>
#include <cstring>

#include "runtime/base/string.h"
#include "runtime/types/type.h"

namespace tenon::engine {

struct Interval {
  int64_t microseconds;
  int32_t days;
  int32_t months;

  // What intervals are compared and hashed by: a month counts as 30 days.
  Int128 span() const { return (Int128{months} * 30 + days) * 86'400'000'000 + microseconds; }
};

// One value whose type the context knows, in the first Type::width() bytes; the rest mean nothing.
// Generated code and the runtime exchange single values in this form. It owns nothing.
struct Cell {
  alignas(8) unsigned char bytes[16] = {};
  bool is_null = true;

  template <class T>
  static Cell of(const T& value) {
    static_assert(sizeof(T) <= sizeof bytes);
    Cell cell;
    std::memcpy(cell.bytes, &value, sizeof value);
    cell.is_null = false;
    return cell;
  }
  template <class T>
  T as() const {
    T value;
    std::memcpy(&value, bytes, sizeof value);
    return value;
  }
  // By reference, because a view of an inline string points into it.
  const String& string() const { return *reinterpret_cast<const String*>(bytes); }

  // For any of the integer representations.
  static Cell of_integer(Int128 value) { return of(value); }
  Int128 integer(Physical physical) const {
    if (physical == Physical::int64) return as<int64_t>();
    if (physical == Physical::int32) return as<int32_t>();
    if (physical == Physical::int16) return as<int16_t>();
    return physical == Physical::int8 ? as<int8_t>() : as<Int128>();
  }
};
static_assert(sizeof(Cell) == 24);

// SQL's order: NULL is last and equals NULL, NaN is the largest number and equals NaN, -0 equals 0.
int compare(Physical physical, const Cell& a, const Cell& b);
// Cells that compare equal hash alike.
uint64_t hash(Physical physical, const Cell& cell);
// The high bits of a word times this are well mixed (Fibonacci hashing).
inline constexpr uint64_t spreading_factor = 0x9E37'79B9'7F4A'7C15;

// Calls `visitor(T{})` with the C++ type that stores `physical`.
template <class Visitor>
decltype(auto) visit_physical(Physical physical, Visitor&& visitor) {
  switch (physical) {
    case Physical::int8: return visitor(int8_t{});
    case Physical::int16: return visitor(int16_t{});
    case Physical::int32: return visitor(int32_t{});
    case Physical::int64: return visitor(int64_t{});
    case Physical::int128: return visitor(Int128{});
    case Physical::float32: return visitor(float{});
    case Physical::float64: return visitor(double{});
    case Physical::string: return visitor(String{});
    case Physical::interval: break;
  }
  return visitor(Interval{});
}

}  // namespace tenon::engine

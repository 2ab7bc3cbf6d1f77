#pragma once

#include <algorithm>
#include <cstdint>

#include "runtime/types/type.h"

namespace tenon::engine {

inline constexpr IntegerRange no_integers{INT64_MAX, INT64_MIN};
inline constexpr IntegerRange all_integers{INT64_MIN, INT64_MAX};

constexpr bool is_empty(IntegerRange range) {
  return range.min > range.max;
}
constexpr IntegerRange intersection(IntegerRange a, IntegerRange b) {
  return {std::max(a.min, b.min), std::min(a.max, b.max)};
}
// The least range that holds both. An empty one must be `no_integers`.
constexpr IntegerRange hull(IntegerRange a, IntegerRange b) {
  return {std::min(a.min, b.min), std::max(a.max, b.max)};
}
// One less than the number of integers in a range that is not empty.
constexpr uint64_t span_of(IntegerRange range) {
  return static_cast<uint64_t>(range.max) - static_cast<uint64_t>(range.min);
}
// All that a signed integer of `width` bytes can be.
constexpr IntegerRange range_of_width(size_t width) {
  const int64_t max = INT64_MAX >> (64 - 8 * width);
  return {-max - 1, max};
}

}  // namespace tenon::engine

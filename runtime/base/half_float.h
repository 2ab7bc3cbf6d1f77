#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace tenon::engine {

// The value of IEEE 754's 16 bits.
inline float from_half_float(uint16_t bits) {
  const int exponent = bits >> 10 & 31;
  const int fraction = bits & 1023;
  const float size = exponent == 31
                         ? fraction == 0 ? INFINITY : NAN
                         : std::ldexp(static_cast<float>(exponent == 0 ? fraction : fraction + 1024),
                                      std::max(exponent, 1) - 25);
  return bits >> 15 == 0 ? size : -size;
}

}  // namespace tenon::engine

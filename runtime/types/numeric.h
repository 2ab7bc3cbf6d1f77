#pragma once

#include <array>
#include <optional>

#include "runtime/types/type.h"

namespace tenon::engine {

// Arithmetic on the integers that store numerics.

inline constexpr auto powers_of_ten = [] {
  std::array<Int128, max_numeric_precision + 1> powers{};
  for (unsigned i = 0; i < powers.size(); ++i) powers[i] = power_of_ten(i);
  return powers;
}();

constexpr UInt128 magnitude(Int128 value) {
  return value < 0 ? -static_cast<UInt128>(value) : static_cast<UInt128>(value);
}

constexpr bool fits_precision(Int128 value, unsigned precision) {
  return magnitude(value) < static_cast<UInt128>(powers_of_ten[precision]);
}

// Halves round away from zero. The divisor is positive.
Int128 divide_rounded(Int128 value, Int128 divisor);

// `value` times 10^shift, rounded. Nothing if that leaves 128 bits.
std::optional<Int128> shift_digits(Int128 value, int shift);

// The nearest double.
double numeric_to_double(Int128 value, unsigned scale);

// The numeric type that holds every value of an integer type; a numeric type stays as it is.
constexpr Type as_numeric(Type type) {
  switch (type.id) {
    case TypeId::smallint: return Type::numeric(5, 0);
    case TypeId::integer: return Type::numeric(10, 0);
    case TypeId::bigint: return Type::numeric(19, 0);
    default: return type;
  }
}

constexpr unsigned whole_digits(Type numeric) {
  return numeric.precision - numeric.scale;
}

// Gives up whole digits, which run-time checks then guard, where both do not fit.
constexpr Type numeric_with(unsigned whole, unsigned scale) {
  const unsigned precision = whole + scale == 0 ? 1 : whole + scale;
  return Type::numeric(precision < max_numeric_precision ? precision : max_numeric_precision, scale);
}

}  // namespace tenon::engine

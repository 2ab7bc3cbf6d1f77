#include "runtime/types/numeric.h"

#include <fmt/format.h>

#include <algorithm>
#include <cassert>
#include <charconv>

namespace tenon::engine {
namespace {

constexpr unsigned max_exact_double_power = 22;
constexpr UInt128 max_exact_double_integer = UInt128{1} << 53;

constexpr auto double_powers_of_ten = [] {
  std::array<double, max_exact_double_power + 1> powers{};
  for (unsigned i = 0; i < powers.size(); ++i) powers[i] = static_cast<double>(powers_of_ten[i]);
  return powers;
}();

template <class T>
T divide_rounded_as(T value, T divisor) {
  const T remainder = value < 0 ? -(value % divisor) : value % divisor;
  const T away = value < 0 ? -1 : 1;
  return value / divisor + (remainder >= divisor - remainder ? away : 0);
}

}  // namespace

Int128 divide_rounded(Int128 value, Int128 divisor) {
  assert(divisor > 0);
  const auto narrow_value = static_cast<int64_t>(value);
  const auto narrow_divisor = static_cast<int64_t>(divisor);
  if (narrow_value == value && narrow_divisor == divisor) {
    return divide_rounded_as(narrow_value, narrow_divisor);
  }
  return divide_rounded_as(value, divisor);
}

std::optional<Int128> shift_digits(Int128 value, int shift) {
  constexpr int limit = max_numeric_precision;
  if (shift == 0 || value == 0) return value;
  if (shift < 0) return shift < -limit ? 0 : divide_rounded(value, powers_of_ten[-shift]);
  Int128 shifted = 0;
  if (shift > limit || __builtin_mul_overflow(value, powers_of_ten[shift], &shifted)) return std::nullopt;
  return shifted;
}

double numeric_to_double(Int128 value, unsigned scale) {
  // Both operands are exact, so the one division rounds correctly.
  if (magnitude(value) <= max_exact_double_integer && scale <= max_exact_double_power) {
    return static_cast<double>(static_cast<int64_t>(value)) / double_powers_of_ten[scale];
  }
  if (scale == 0) return static_cast<double>(value);
  char text[64];
  double result = 0;
  std::from_chars(text, fmt::format_to(text, "{}e-{}", value, scale), result);
  return result;
}

}  // namespace tenon::engine

#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "runtime/types/type_traits.h"

namespace tenon::engine {

using Int128 = __int128;
using UInt128 = unsigned __int128;

inline constexpr unsigned max_numeric_precision = 38;
inline constexpr unsigned max_int64_precision = 18;

struct Type {
  TypeId id = TypeId::unknown;
  uint8_t precision = 0;    // numeric only
  uint8_t scale = 0;        // numeric only
  uint32_t max_length = 0;  // varchar(n) is text with a limit, which only casts enforce; 0 is none

  constexpr Type() = default;
  constexpr Type(TypeId type_id) : id(type_id) {}
  static constexpr Type numeric(unsigned precision, unsigned scale) {
    Type type(TypeId::numeric);
    type.precision = static_cast<uint8_t>(precision);
    type.scale = static_cast<uint8_t>(scale);
    return type;
  }
  static constexpr Type varchar(uint32_t max_length) {
    Type type(TypeId::text);
    type.max_length = max_length;
    return type;
  }

  bool operator==(const Type&) const = default;

  constexpr TypeFamily family() const { return traits_of(id).family; }
  constexpr bool is_integer() const { return family() == TypeFamily::integer; }
  constexpr bool is_float() const { return family() == TypeFamily::floating; }
  constexpr bool is_number() const { return is_integer() || is_float() || family() == TypeFamily::decimal; }
  constexpr bool is_point_in_time() const { return family() == TypeFamily::point_in_time; }
  constexpr bool is_temporal() const {
    return is_point_in_time() || family() == TypeFamily::time_of_day || family() == TypeFamily::duration;
  }
  constexpr bool has_seconds() const { return is_temporal() && id != TypeId::date; }

  constexpr Physical physical() const {
    return precision > max_int64_precision ? Physical::int128 : traits_of(id).physical;
  }
  constexpr size_t width() const { return traits_of(physical()).width; }
  constexpr bool fits_int64() const { return traits_of(physical()).fits_int64; }
  constexpr bool has_bytes_elsewhere() const { return traits_of(physical()).has_bytes_elsewhere; }
  constexpr bool compares_bytewise() const { return traits_of(physical()).compares_bytewise; }

  // As SQL spells it: "double precision", "numeric(38,2)".
  std::string name() const;
};

constexpr Int128 power_of_ten(unsigned exponent) {
  Int128 power = 1;
  while (exponent-- > 0) power *= 10;
  return power;
}

// Inclusive bounds on the stored integers of a column.
struct IntegerRange {
  int64_t min = 0;
  int64_t max = 0;
  bool operator==(const IntegerRange&) const = default;
};

}  // namespace tenon::engine

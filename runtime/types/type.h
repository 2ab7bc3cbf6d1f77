#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace tenon::engine {

using Int128 = __int128;
using UInt128 = unsigned __int128;

enum class TypeId : uint8_t {
  unknown,  // A quoted literal or NULL whose context has not typed it yet. No plan holds it.
  boolean,
  smallint,
  integer,
  bigint,
  real,
  double_precision,
  numeric,  // The value times 10^scale.
  text,
  bytea,
  date,         // Days since 1970-01-01.
  time,         // Microseconds since midnight.
  timestamp,    // Microseconds since 1970-01-01.
  timestamptz,  // The same, in UTC.
  interval
};

// How values lie in memory. A boolean is an int8 of 0 or 1; a numeric is an int64 up to 18 digits.
enum class Physical : uint8_t { int8, int16, int32, int64, int128, float32, float64, string, interval };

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

  constexpr bool is_integer() const { return id >= TypeId::smallint && id <= TypeId::bigint; }
  constexpr bool is_float() const { return id == TypeId::real || id == TypeId::double_precision; }
  constexpr bool is_number() const { return id >= TypeId::smallint && id <= TypeId::numeric; }

  constexpr Physical physical() const {
    switch (id) {
      case TypeId::boolean: return Physical::int8;
      case TypeId::smallint: return Physical::int16;
      case TypeId::integer:
      case TypeId::date: return Physical::int32;
      case TypeId::real: return Physical::float32;
      case TypeId::double_precision: return Physical::float64;
      case TypeId::numeric: return precision <= max_int64_precision ? Physical::int64 : Physical::int128;
      case TypeId::unknown:
      case TypeId::text:
      case TypeId::bytea: return Physical::string;
      case TypeId::interval: return Physical::interval;
      default: return Physical::int64;
    }
  }
  constexpr size_t width() const {
    constexpr size_t widths[] = {1, 2, 4, 8, 16, 4, 8, 16, 16};
    return widths[static_cast<size_t>(physical())];
  }
  // Whether values are stored as, and compare as, signed integers of at most 64 bits.
  constexpr bool fits_int64() const { return physical() <= Physical::int64; }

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

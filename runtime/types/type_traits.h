#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

// What is known of each type, and of each way in which values lie in memory. The order of the enumerators
// only finds their rows.
namespace tenon::engine {

enum class Physical : uint8_t { int8, int16, int32, int64, int128, float32, float64, string, interval };

struct PhysicalTraits {
  Physical id;
  uint8_t width;
  // Values are stored as, and compare as, signed integers of at most 64 bits.
  bool fits_int64 = false;
  // A value is a String, which may point to bytes that it does not own. Whoever keeps one must copy them.
  bool has_bytes_elsewhere = false;
  // Values are equal, and ordered, as the bytes of their Strings are.
  bool compares_bytewise = false;
};

inline constexpr PhysicalTraits physical_traits[] = {
    {.id = Physical::int8, .width = 1, .fits_int64 = true},
    {.id = Physical::int16, .width = 2, .fits_int64 = true},
    {.id = Physical::int32, .width = 4, .fits_int64 = true},
    {.id = Physical::int64, .width = 8, .fits_int64 = true},
    {.id = Physical::int128, .width = 16},
    {.id = Physical::float32, .width = 4},
    {.id = Physical::float64, .width = 8},
    {.id = Physical::string, .width = 16, .has_bytes_elsewhere = true, .compares_bytewise = true},
    {.id = Physical::interval, .width = 16}};

enum class TypeId : uint8_t {
  unknown,  // A quoted literal or NULL whose context has not typed it yet. No plan holds it.
  boolean,  // 0 or 1.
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
  interval,
  list,  // The bytes that nested.h describes, as are the next two.
  structure,
  map,
  json,  // Its text.
  uuid   // Its 16 bytes.
};

enum class TypeFamily : uint8_t {
  other,
  integer,
  floating,
  decimal,
  point_in_time,
  time_of_day,
  duration,
  nested
};

struct TypeTraits {
  TypeId id;
  std::string_view name;  // As SQL spells it.
  Physical physical;      // A numeric of more than 18 digits is an int128 instead.
  TypeFamily family;
  std::string_view arrow_format;  // In Arrow's C data interface.
};

inline constexpr TypeTraits type_traits[] = {
    {TypeId::unknown, "unknown", Physical::string, TypeFamily::other, "u"},
    {TypeId::boolean, "boolean", Physical::int8, TypeFamily::other, "b"},
    {TypeId::smallint, "smallint", Physical::int16, TypeFamily::integer, "s"},
    {TypeId::integer, "integer", Physical::int32, TypeFamily::integer, "i"},
    {TypeId::bigint, "bigint", Physical::int64, TypeFamily::integer, "l"},
    {TypeId::real, "real", Physical::float32, TypeFamily::floating, "f"},
    {TypeId::double_precision, "double precision", Physical::float64, TypeFamily::floating, "g"},
    {TypeId::numeric, "numeric", Physical::int64, TypeFamily::decimal, "d"},
    {TypeId::text, "text", Physical::string, TypeFamily::other, "u"},
    {TypeId::bytea, "bytea", Physical::string, TypeFamily::other, "z"},
    {TypeId::date, "date", Physical::int32, TypeFamily::point_in_time, "tdD"},
    {TypeId::time, "time", Physical::int64, TypeFamily::time_of_day, "ttu"},
    {TypeId::timestamp, "timestamp", Physical::int64, TypeFamily::point_in_time, "tsu:"},
    {TypeId::timestamptz, "timestamp with time zone", Physical::int64, TypeFamily::point_in_time, "tsu:UTC"},
    {TypeId::interval, "interval", Physical::interval, TypeFamily::duration, "tin"},
    {TypeId::list, "list", Physical::string, TypeFamily::nested, "+l"},
    {TypeId::structure, "struct", Physical::string, TypeFamily::nested, "+s"},
    {TypeId::map, "map", Physical::string, TypeFamily::nested, "+m"},
    {TypeId::json, "json", Physical::string, TypeFamily::other, "u"},
    {TypeId::uuid, "uuid", Physical::string, TypeFamily::other, "w:16"}};

constexpr const PhysicalTraits& traits_of(Physical physical) {
  return physical_traits[static_cast<size_t>(physical)];
}
constexpr const TypeTraits& traits_of(TypeId id) {
  return type_traits[static_cast<size_t>(id)];
}

template <class Row, size_t Count>
constexpr bool is_indexed_by_id(const Row (&rows)[Count]) {
  for (size_t i = 0; i < Count; ++i) {
    if (static_cast<size_t>(rows[i].id) != i) return false;
  }
  return true;
}
static_assert(is_indexed_by_id(physical_traits) && is_indexed_by_id(type_traits));

}  // namespace tenon::engine

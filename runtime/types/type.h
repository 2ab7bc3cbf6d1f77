#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/types/type_traits.h"

namespace tenon::engine {

using Int128 = __int128;
using UInt128 = unsigned __int128;

inline constexpr unsigned max_numeric_precision = 38;
inline constexpr unsigned max_int64_precision = 18;
inline constexpr unsigned max_nesting_depth = 64;
inline constexpr size_t max_struct_fields = 4096;

struct StructField;
struct TypeChildren;

struct Type {
  TypeId id = TypeId::unknown;
  uint8_t precision = 0;    // numeric only
  uint8_t scale = 0;        // numeric only
  uint32_t max_length = 0;  // varchar(n) is text with a limit, which only casts enforce; 0 is none
  // Of a list, struct or map. Interned, so that equal types have equal pointers.
  const TypeChildren* children = nullptr;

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
  // These throw an Error beyond the limits above, and for a repeated name.
  static Type list(Type element);
  static Type structure(std::vector<StructField> fields);
  static Type map(Type key, Type value);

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
  constexpr bool is_nested() const { return family() == TypeFamily::nested; }
  constexpr bool has_elements() const { return id == TypeId::list || id == TypeId::map; }

  // Of a list. A map is a list of entries, each a struct(key, value).
  Type element() const;
  // A struct's fields, a map's "key" and "value", or a list's "element".
  std::span<const StructField> fields() const;
  // The field of exactly this name, or else the first that differs only in case.
  std::optional<size_t> find_field(std::string_view field_name) const;
  // 0 for an integer, 1 for a list of them.
  unsigned depth() const;

  constexpr Physical physical() const {
    return precision > max_int64_precision ? Physical::int128 : traits_of(id).physical;
  }
  constexpr size_t width() const { return traits_of(physical()).width; }
  constexpr bool fits_int64() const { return traits_of(physical()).fits_int64; }
  constexpr bool has_bytes_elsewhere() const { return traits_of(physical()).has_bytes_elsewhere; }
  constexpr bool compares_bytewise() const { return traits_of(physical()).compares_bytewise; }

  // As SQL spells it: "double precision", "numeric(38,2)", "struct(a integer[])".
  std::string name() const;
};

struct StructField {
  std::string name;
  Type type;
  bool operator==(const StructField&) const = default;
};

struct TypeChildren {
  std::vector<StructField> fields;
  Type element;
  unsigned depth = 0;
  size_t total_fields = 0;  // At all depths.
};

inline Type Type::element() const {
  return children->element;
}
inline std::span<const StructField> Type::fields() const {
  return children == nullptr ? std::span<const StructField>() : children->fields;
}
inline unsigned Type::depth() const {
  return children == nullptr ? 0 : children->depth;
}

// The type of kind `id` whose fields() are these.
Type nested_type(TypeId id, std::vector<StructField> fields);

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

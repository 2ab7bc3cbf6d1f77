#pragma once

#include "runtime/io/parquet/encoding/value_decoder.h"
#include "runtime/scan/column_data.h"

namespace tenon::engine::parquet {

// The SQL type of a leaf, and how its stored values become that type's.
struct ColumnType {
  enum class Form : uint8_t {
    signed_integer,
    unsigned_integer,
    bits,  // A boolean or a float, as it is.
    half_float,
    big_endian,
    ticks,  // A time, timestamp or duration, counted in `unit`.
    julian_day_and_time,
    months_days_milliseconds,
    bytes,
    only_nulls
  };

  Type type;
  Form form = Form::bytes;
  TimeUnit unit = TimeUnit::microseconds;

  // Nothing if SQL has no type for it. `duration` is what find_durations() says.
  static std::optional<ColumnType> of(const SchemaElement& leaf, std::optional<TimeUnit> duration);

  bool is_text() const { return type.id == TypeId::text || type.id == TypeId::json; }
  // Whether stored values of this width already have the type's representation.
  bool is_stored_as_is(size_t width) const;
  // Throws if one of these values, in the type's representation, is out of its range.
  void check_range(const void* values, size_t count) const;
  // Throws if the type is text, and a value is not UTF-8, or not the JSON that it should be.
  void check_text(const StoredValues& values) const;
  // Writes the chosen values densely; strings point into `values`. Throws for one that the type cannot hold.
  // The selection is not masked.
  void convert(const StoredValues& values, const Selection& chosen, void* out) const;
};

}  // namespace tenon::engine::parquet

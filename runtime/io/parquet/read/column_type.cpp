#include "runtime/io/parquet/read/column_type.h"

#include <simdjson.h>

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/base/half_float.h"
#include "runtime/base/simd.h"
#include "runtime/base/utf8.h"
#include "runtime/text/json/validate.h"
#include "runtime/types/calendar.h"
#include "runtime/types/numeric.h"

namespace tenon::engine::parquet {
namespace {

using Form = ColumnType::Form;
using Kind = LogicalType::Kind;

constexpr int64_t julian_day_of_1970 = 2'440'588;

std::optional<ColumnType> decimal_type(const LogicalType& logical, Form form) {
  if (logical.precision < 1 || logical.precision > max_numeric_precision || logical.scale < 0 ||
      logical.scale > logical.precision)
    return {};
  return ColumnType{
      Type::numeric(static_cast<unsigned>(logical.precision), static_cast<unsigned>(logical.scale)), form};
}

std::optional<ColumnType> integer_type(const LogicalType& logical, bool is_long) {
  const int64_t bits = is_long ? 64 : logical.kind == Kind::integer ? logical.bits : 32;
  const bool is_signed = logical.kind != Kind::integer || logical.is_signed;
  const int64_t needed = is_signed ? bits : bits + 1;
  const Type type = needed <= 16   ? TypeId::smallint
                    : needed <= 32 ? TypeId::integer
                    : needed <= 64 ? Type(TypeId::bigint)
                                   : Type::numeric(20, 0);
  return ColumnType{type, is_signed ? Form::signed_integer : Form::unsigned_integer};
}

[[noreturn]] void throw_misfit(Type type) {
  throw Error(type.is_number() ? sqlstate::numeric_out_of_range : sqlstate::datetime_overflow,
              "a value does not fit type " + type.name());
}

// out[i] = make(index of the i-th chosen value)
template <class To, class Make>
void fill(const Selection& chosen, void* out, Make make) {
  auto* __restrict to = static_cast<To*>(out);
  if (chosen.kind == Selection::Kind::all) {
    vectorized([to, make, first = chosen.first, count = chosen.count] {
      for (size_t i = 0; i < count; ++i) to[i] = static_cast<To>(make(first + i));
    });
  } else {
    const uint32_t* const positions = chosen.positions;
    for (size_t i = 0, count = chosen.count; i < count; ++i) to[i] = static_cast<To>(make(positions[i]));
  }
}

template <class From>
auto loader(const StoredValues& values) {
  return [bytes = values.bytes](size_t index) { return load<From>(bytes + index * sizeof(From)); };
}

// For a type that is stored as an integer of any width.
template <class Get>
void fill_integers(Type type, const Selection& chosen, void* out, Get get) {
  const auto fill_as = [&]<class To>(To) {
    fill<To>(chosen, out, [=](size_t index) {
      const auto value = get(index);
      if constexpr (sizeof value >= sizeof(To)) {
        if (Int128{static_cast<To>(value)} != Int128{value}) throw_misfit(type);
      }
      return value;
    });
  };
  if (type.width() == sizeof(Int128)) return fill_as(Int128{});
  scan_kernels::visit_integer_width(type.width(), fill_as);
}

Int128 from_big_endian(std::string_view bytes, Type type) {
  if (bytes.empty()) return 0;
  if (bytes.size() <= 8)
    return static_cast<int64_t>(__builtin_bswap64(load<uint64_t>(bytes.data()))) >> (64 - 8 * bytes.size());
  for (; bytes.size() > sizeof(Int128); bytes.remove_prefix(1)) {
    if (static_cast<int8_t>(bytes[0]) != static_cast<int8_t>(bytes[1]) >> 7) throw_misfit(type);
  }
  const UInt128 bits = UInt128{__builtin_bswap64(load<uint64_t>(bytes.data()))} << 64 |
                       __builtin_bswap64(load<uint64_t>(bytes.data() + 8));
  return static_cast<Int128>(bits) >> (128 - 8 * bytes.size());
}

// Without a branch on the length, which would often be mispredicted.
String padded_string(const char* bytes, uint32_t size) {
  static constexpr auto masks = [] {
    std::array<std::array<uint64_t, 3>, String::max_inline_size + 2> all{};
    for (size_t length = 0; length < all.size(); ++length) {
      for (size_t i = 0; i < std::min<size_t>(length, String::max_inline_size); ++i)
        all[length][(i + 4) / 8] |= uint64_t{0xFF} << (i + 4) % 8 * 8;
    }
    std::swap(all.back()[1], all.back()[2]);
    return all;
  }();
  const auto& [prefix, rest, pointer] = masks[std::min<size_t>(size, masks.size() - 1)];
  return std::bit_cast<String>(std::array<uint64_t, 2>{
      size | (uint64_t{load<uint32_t>(bytes)} << 32 & prefix),
      (load<uint64_t>(bytes + 4) & rest) | (reinterpret_cast<uintptr_t>(bytes) & pointer)});
}

void convert_strings(const StoredValues& values, const Selection& chosen, void* out) {
  const size_t longest = values.extents == nullptr ? values.width : values.stretch().size();
  for (size_t i = 0; longest > String::max_size && i < values.count; ++i) {
    if (values[i].size() > String::max_size)
      throw Error(sqlstate::program_limit_exceeded, "a value is longer than 1 GiB");
  }
  fill<String>(chosen, out, [values](size_t index) {
    return padded_string(values[index].data(), static_cast<uint32_t>(values[index].size()));
  });
}

void convert_ticks(Type type, TimeUnit unit, const StoredValues& values, const Selection& chosen, void* out) {
  const auto ticks = loader<int64_t>(values);
  if (unit == TimeUnit::nanoseconds && type.id != TypeId::interval)
    return fill<int64_t>(chosen, out, [=](size_t index) { return floor_divide(ticks(index), 1000); });
  const auto microseconds = [=](size_t index) {
    int64_t value = values.width == 4 ? loader<int32_t>(values)(index) : ticks(index);
    if (unit == TimeUnit::nanoseconds) return floor_divide(value, 1000);
    const int64_t factor = unit == TimeUnit::seconds ? 1'000'000 : unit == TimeUnit::milliseconds ? 1000 : 1;
    if (__builtin_mul_overflow(value, factor, &value)) throw_misfit(type);
    return value;
  };
  if (type.id != TypeId::interval) return fill<int64_t>(chosen, out, microseconds);
  fill<Interval>(chosen, out, [=](size_t index) { return checked_interval(0, 0, microseconds(index)); });
}

// Spark overflows when it writes a time after the year 287,000. Wrapping around likewise gives what it was
// given.
int64_t from_int96(const char* bytes) {
  const auto days = static_cast<uint64_t>(load<int32_t>(bytes + 8) - julian_day_of_1970);
  return static_cast<int64_t>(days * microseconds_per_day +
                              static_cast<uint64_t>(floor_divide(load<int64_t>(bytes), 1000)));
}

}  // namespace

std::optional<ColumnType> ColumnType::of(const SchemaElement& leaf, std::optional<TimeUnit> duration) {
  const LogicalType& logical = leaf.logical;
  if (leaf.type == StoredType::fixed_bytes && leaf.type_length == 0) return {};
  if (leaf.type > StoredType::fixed_bytes) return {};
  if (logical.kind == Kind::null) return ColumnType{TypeId::text, Form::only_nulls};
  switch (*leaf.type) {
    case StoredType::boolean: return ColumnType{TypeId::boolean, Form::bits};
    case StoredType::float32: return ColumnType{TypeId::real, Form::bits};
    case StoredType::float64: return ColumnType{TypeId::double_precision, Form::bits};
    case StoredType::int96: return ColumnType{TypeId::timestamp, Form::julian_day_and_time};
    case StoredType::int32:
    case StoredType::int64: {
      const bool is_long = leaf.type == StoredType::int64;
      if (logical.kind == Kind::decimal) return decimal_type(logical, Form::signed_integer);
      if (logical.kind == Kind::date && !is_long) return ColumnType{TypeId::date, Form::signed_integer};
      if (logical.kind == Kind::time && (is_long || logical.unit == TimeUnit::milliseconds))
        return ColumnType{TypeId::time, Form::ticks, logical.unit};
      if (logical.kind == Kind::timestamp && is_long)
        return ColumnType{logical.is_utc ? TypeId::timestamptz : TypeId::timestamp, Form::ticks,
                          logical.unit};
      if (duration && is_long) return ColumnType{TypeId::interval, Form::ticks, *duration};
      return integer_type(logical, is_long);
    }
    case StoredType::bytes:
    case StoredType::fixed_bytes: break;
  }
  const size_t width = stored_width(leaf);
  if (logical.kind == Kind::decimal) return decimal_type(logical, Form::big_endian);
  if (logical.kind == Kind::integer) return {};  // Polars writes 128 bits so.
  if (logical.kind == Kind::float16 && width == 2) return ColumnType{TypeId::real, Form::half_float};
  if (logical.kind == Kind::interval && width == 12)
    return ColumnType{TypeId::interval, Form::months_days_milliseconds};
  if (logical.kind == Kind::uuid && width == 16) return ColumnType{TypeId::uuid};
  if (logical.kind == Kind::json && width == 0) return ColumnType{TypeId::json};
  const bool is_text = logical.kind == Kind::string || logical.kind == Kind::enumeration;
  return ColumnType{is_text && width == 0 ? TypeId::text : TypeId::bytea};
}

bool ColumnType::is_stored_as_is(size_t width) const {
  return width == type.width() && (form == Form::signed_integer || form == Form::bits ||
                                   (form == Form::ticks && unit == TimeUnit::microseconds));
}

void ColumnType::check_range(const void* values, size_t count) const {
  IntegerRange range = all_integers;
  if (type.id == TypeId::date) range = {min_date, max_date};
  if (type.id == TypeId::time) range = {0, microseconds_per_day};
  if (type.id == TypeId::timestamp || type.id == TypeId::timestamptz) range = {min_timestamp, max_timestamp};
  if (type.id == TypeId::numeric && type.fits_int64()) {
    const auto most = static_cast<int64_t>(powers_of_ten[type.precision] - 1);
    range = {-most, most};
  } else if (type.id == TypeId::numeric) {
    for (const Int128 value : std::span(static_cast<const Int128*>(values), count)) {
      if (!fits_precision(value, type.precision)) throw_misfit(type);
    }
  }
  if (range != all_integers && !scan_kernels::all_within({values, type.width()}, count, range))
    throw_misfit(type);
}

void ColumnType::check_text(const StoredValues& values) const {
  if (!is_text() || form != Form::bytes || values.count == 0) return;
  // If the whole is valid, then so is each part that begins with a character. One after a zero does.
  const std::string_view all = values.stretch();
  bool is_valid = simdjson::validate_utf8(all.data(), all.size());
  const bool has_gaps = values.count > 1 && values[0].end() != values[1].begin();
  for (size_t i = 0; !has_gaps && i < values.count; ++i)
    is_valid &= values[i].empty() || !is_continuation_byte(values[i][0]);
  for (size_t i = 0; !is_valid && i < values.count; ++i) check_utf8(values[i]);
  for (size_t i = 0; type.id == TypeId::json && i < values.count; ++i) {
    if (!is_valid_json(values[i])) throw_damaged("a value is not valid JSON");
  }
}

void ColumnType::convert(const StoredValues& values, const Selection& chosen, void* out) const {
  const auto copy = [&] {
    scan_kernels::visit_integer_width(values.width,
                                      [&]<class T>(T) { fill<T>(chosen, out, loader<T>(values)); });
  };
  const auto resize = [&]<class Short, class Long>(Short, Long) {
    if (values.width == sizeof(Short)) return fill_integers(type, chosen, out, loader<Short>(values));
    fill_integers(type, chosen, out, loader<Long>(values));
  };
  switch (form) {
    case Form::signed_integer: is_stored_as_is(values.width) ? copy() : resize(int32_t{}, int64_t{}); break;
    case Form::unsigned_integer: resize(uint32_t{}, uint64_t{}); break;
    case Form::bits: copy(); break;
    case Form::half_float:
      fill<float>(chosen, out,
                  [=](size_t index) { return from_half_float(loader<uint16_t>(values)(index)); });
      break;
    case Form::big_endian:
      fill_integers(type, chosen, out,
                    [=, type = type](size_t index) { return from_big_endian(values[index], type); });
      break;
    case Form::ticks:
      unit == TimeUnit::microseconds&& type.id != TypeId::interval
          ? copy()
          : convert_ticks(type, unit, values, chosen, out);
      break;
    case Form::julian_day_and_time:
      fill<int64_t>(chosen, out, [=](size_t index) { return from_int96(values[index].data()); });
      break;
    case Form::months_days_milliseconds:
      fill<Interval>(chosen, out, [=](size_t index) {
        const auto [months, days, milliseconds] = load<std::array<uint32_t, 3>>(values[index].data());
        return checked_interval(months, days, Int128{milliseconds} * 1000);
      });
      break;
    case Form::bytes: convert_strings(values, chosen, out); break;
    case Form::only_nulls: throw_damaged("a column of NULLs holds a value");
  }
  check_range(out, chosen.count);
}

}  // namespace tenon::engine::parquet

#include "runtime/io/parquet/write/stored_values.h"

#include <algorithm>
#include <cmath>

#include "runtime/base/error.h"
#include "runtime/base/utf8.h"
#include "runtime/stream/scan_kernels.h"
#include "runtime/text/text_form.h"

namespace tenon::engine::parquet {
namespace {

using Kind = LogicalType::Kind;

constexpr unsigned max_int32_precision = 9;
// Bounds on longer texts are cut, to keep the footer small.
constexpr size_t longest_bound = 64;

char* grow(std::string& out, size_t size) {
  out.resize(out.size() + size);
  return out.data() + out.size() - size;
}

void append_strings(std::string& out, std::span<const String> values) {
  size_t size = 0;
  for (const String& value : values) size += sizeof(uint32_t) + value.size();
  char* next = grow(out, size + sizeof(String));
  for (const String& value : values) {
    std::memcpy(next, &value, sizeof value);  // It begins with its length, and any short text.
    if (!value.is_inline()) std::memcpy(next + sizeof(uint32_t), value.data(), value.size());
    next += sizeof(uint32_t) + value.size();
  }
  out.resize(out.size() - sizeof(String));
}

void append_interval(std::string& out, const Interval& value) {
  const int64_t milliseconds = value.microseconds / 1000;
  if (value.months < 0 || value.days < 0 || milliseconds < 0 || milliseconds > UINT32_MAX ||
      value.microseconds % 1000 != 0) {
    throw Error(sqlstate::feature_not_supported,
                "Parquet cannot hold the interval " + text_form({TypeId::interval, Cell::of(value)}))
        .with_hint(
            "It has whole milliseconds, up to 1193 hours, and no negative part. Cast the interval to text.");
  }
  append_raw(out, std::array{static_cast<uint32_t>(value.months), static_cast<uint32_t>(value.days),
                             static_cast<uint32_t>(milliseconds)});
}

// The greatest is cut after a character that can be raised by one.
std::optional<std::pair<std::string, std::string>> cut_bounds(std::string_view min, std::string_view max) {
  size_t size = std::min(min.size(), longest_bound);
  while (size > 0 && size < min.size() && is_continuation_byte(min[size])) --size;
  std::pair<std::string, std::string> bounds(min.substr(0, size), max.substr(0, longest_bound));
  if (max.size() <= longest_bound) return bounds;
  std::string& raised = bounds.second;
  while (!raised.empty() && static_cast<uint8_t>(raised.back()) >= 0x7F) raised.pop_back();
  if (raised.empty()) return {};
  ++raised.back();
  return bounds;
}

}  // namespace

SchemaElement element_for(std::string_view name, Type type) {
  const auto element = [&](StoredType stored, LogicalType logical = {}, uint32_t length = 0) {
    return SchemaElement{name, stored, length, Repetition::optional, 0, logical};
  };
  switch (type.id) {
    case TypeId::boolean: return element(StoredType::boolean);
    case TypeId::smallint: return element(StoredType::int32, {.kind = Kind::integer, .bits = 16});
    case TypeId::integer: return element(StoredType::int32);
    case TypeId::bigint: return element(StoredType::int64);
    case TypeId::real: return element(StoredType::float32);
    case TypeId::double_precision: return element(StoredType::float64);
    case TypeId::numeric: {
      const LogicalType decimal{Kind::decimal, type.precision, type.scale};
      if (!type.fits_int64()) return element(StoredType::fixed_bytes, decimal, sizeof(Int128));
      return element(type.precision <= max_int32_precision ? StoredType::int32 : StoredType::int64, decimal);
    }
    case TypeId::bytea: return element(StoredType::bytes);
    case TypeId::date: return element(StoredType::int32, {Kind::date});
    case TypeId::time: return element(StoredType::int64, {Kind::time});
    case TypeId::timestamp: return element(StoredType::int64, {Kind::timestamp});
    case TypeId::timestamptz: return element(StoredType::int64, {.kind = Kind::timestamp, .is_utc = true});
    case TypeId::interval: return element(StoredType::fixed_bytes, {Kind::interval}, 3 * sizeof(uint32_t));
    case TypeId::json: return element(StoredType::bytes, {Kind::json});
    case TypeId::uuid: return element(StoredType::fixed_bytes, {Kind::uuid}, 16);
    case TypeId::list: return {name, {}, 0, Repetition::optional, 1, {Kind::list}};
    case TypeId::map: return {name, {}, 0, Repetition::optional, 1, {Kind::map}};
    case TypeId::structure:
      return {name, {}, 0, Repetition::optional, static_cast<uint32_t>(type.fields().size())};
    case TypeId::unknown:
    case TypeId::text: break;
  }
  return element(StoredType::bytes, {Kind::string});
}

template <class T>
void append_plain(std::string& out, Type type, std::span<const T> values) {
  if constexpr (std::is_same_v<T, String>) {
    if (type.id != TypeId::uuid) return append_strings(out, values);
    for (const String& value : values) out += value.view();
  } else if constexpr (std::is_same_v<T, Interval>) {
    for (const Interval& value : values) append_interval(out, value);
  } else if constexpr (std::is_same_v<T, Int128>) {
    for (const Int128 value : values) {
      append_raw(out, std::array{__builtin_bswap64(static_cast<uint64_t>(value >> 64)),
                                 __builtin_bswap64(static_cast<uint64_t>(value))});
    }
  } else if constexpr (std::is_same_v<T, int8_t>) {
    char* const bits = grow(out, (values.size() + 7) / 8);
    for (size_t i = 0; i < values.size(); ++i)
      bits[i / 8] = static_cast<char>(bits[i / 8] | values[i] << i % 8);
  } else if (sizeof(T) != sizeof(int32_t) && element_for({}, type).type == StoredType::int32) {
    for (const T value : values) append_raw(out, static_cast<int32_t>(value));
  } else {
    out.append(reinterpret_cast<const char*>(values.data()), values.size_bytes());
  }
}

template <class T>
std::optional<std::pair<std::string, std::string>> find_bounds(Type type, std::span<const T> values) {
  if (values.empty()) return {};
  T min = values[0], max = values[0];
  if constexpr (std::is_same_v<T, Interval>) {
    return {};
  } else if constexpr (std::is_same_v<T, String>) {
    for (const String& value : values) {
      if (compare(value, min) < 0) min = value;
      if (compare(value, max) > 0) max = value;
    }
    // A bound must be a value of its type, which the start of a JSON text is not.
    if (type.id == TypeId::json && std::max(min.size(), max.size()) > longest_bound) return {};
    return cut_bounds(min.view(), max.view());
  } else if constexpr (std::is_integral_v<T> && sizeof(T) <= sizeof(int64_t)) {
    const IntegerRange range = scan_kernels::find_range({values.data(), sizeof(T)}, values.size());
    min = static_cast<T>(range.min);
    max = static_cast<T>(range.max);
  } else {
    for (const T value : values) {
      if (std::isnan(static_cast<double>(std::is_floating_point_v<T> ? value : 0))) return {};
      min = std::min(min, value);
      max = std::max(max, value);
    }
    // The format wants a zero among the floats' bounds to stand for both zeros.
    if (min == 0) min = -T{0};
    if (max == 0) max = T{0};
  }
  std::pair<std::string, std::string> bounds;
  append_plain<T>(bounds.first, type, {&min, 1});
  append_plain<T>(bounds.second, type, {&max, 1});
  return bounds;
}

#define TENON_STORE(T)                                                \
  template void append_plain(std::string&, Type, std::span<const T>); \
  template std::optional<std::pair<std::string, std::string>> find_bounds(Type, std::span<const T>)
TENON_STORE(int8_t);
TENON_STORE(int16_t);
TENON_STORE(int32_t);
TENON_STORE(int64_t);
TENON_STORE(Int128);
TENON_STORE(float);
TENON_STORE(double);
TENON_STORE(String);
TENON_STORE(Interval);

}  // namespace tenon::engine::parquet

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <memory>
#include <utility>

#include "runtime/base/error.h"
#include "runtime/base/half_float.h"
#include "runtime/base/utf8.h"
#include "runtime/io/arrow/columns.h"
#include "runtime/io/arrow/import_nested.h"
#include "runtime/stream/scan_kernels.h"
#include "runtime/stream/vectors.h"
#include "runtime/text/json/validate.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

using enum TypeId;
using scan_kernels::all_within;

struct Decimal {
  int precision = 0, scale = 0, bits = 128;
};

Decimal decimal_of(const char* format) {
  Decimal decimal;
  std::sscanf(format, "d:%d,%d,%d", &decimal.precision, &decimal.scale, &decimal.bits);
  return decimal;
}

bool bit_at(const void* bits, size_t index) {
  return (static_cast<const uint8_t*>(bits)[index / 8] >> index % 8 & 1) != 0;
}

// False if one of the numbers does not fit in 64 bits.
bool narrow_to_int64(const void* numbers, size_t count, int64_t* out) {
  int64_t lost = 0;
  for (size_t i = 0; i < count; ++i) {
    int64_t halves[2];
    std::memcpy(halves, static_cast<const char*>(numbers) + i * sizeof halves, sizeof halves);
    lost |= halves[1] ^ halves[0] >> 63;
    out[i] = halves[0];
  }
  return lost == 0;
}

int64_t without_nanoseconds(int64_t nanoseconds) {
  if (nanoseconds % 1000 != 0) {
    throw Error(sqlstate::datetime_overflow, "a value is finer than a microsecond")
        .with_hint("Round the column first, as with .dt.floor(\"us\") in pandas.");
  }
  return nanoseconds / 1000;
}

int64_t whole_days(int64_t milliseconds) {
  constexpr int64_t day = microseconds_per_day / 1000;
  if (milliseconds % day != 0) throw Error(sqlstate::datetime_overflow, "a date has a time of day");
  return milliseconds / day;
}

Int128 in_microseconds(int64_t value, char unit) {
  if (unit == 'n') return without_nanoseconds(value);
  return Int128{value} * (unit == 's' ? 1'000'000 : unit == 'm' ? 1000 : 1);
}

class Importer {
 public:
  Importer(const ArrowArray& array, size_t first, size_t count, const Vector& out)
      : array_(array), first_(first + static_cast<size_t>(array.offset)), count_(count), out_(out) {}

  void import(std::string_view format, Type type) const {
    switch (format[0]) {
      case 'n': return fill_values({}, out_, type.width(), count_);
      case 'b': return write<bool>([&](size_t row) { return bit_at(array_.buffers[1], row); });
      case 'c': return copy<int8_t, int16_t>();
      case 'C': return copy<uint8_t, int16_t>();
      case 's': return copy<int16_t, int16_t>();
      case 'S': return copy<uint16_t, int32_t>();
      case 'i': return copy<int32_t, int32_t>();
      case 'I': return copy<uint32_t, int64_t>();
      case 'l': return copy<int64_t, int64_t>();
      case 'L': return copy<uint64_t, Int128>();
      case 'e': return write<float>([&](size_t row) { return from_half_float(value<uint16_t>(row)); });
      case 'f': return copy<float, float>();
      case 'g': return copy<double, double>();
      case 'd': return import_decimals(static_cast<size_t>(decimal_of(format.data()).bits) / 8, type);
      case 't': return import_times(format, type);
      default: return import_strings(format, type);
    }
  }

  void import_nulls(bool is_all_null) const {
    const bool has_nulls = is_all_null || (array_.null_count != 0 && array_.buffers[0] != nullptr);
    if (!has_nulls && out_.nulls != nullptr) std::memset(out_.nulls, 0, count_);
    for (size_t i = 0; has_nulls && i < count_; ++i) {
      const bool is_null = is_all_null || !bit_at(array_.buffers[0], first_ + i);
      if (out_.nulls == nullptr && is_null)
        throw Error(sqlstate::data_corrupted, "there is a NULL where the statistics promise none");
      if (out_.nulls != nullptr) out_.nulls[i] = is_null ? 1 : 0;
    }
  }

 private:
  template <class T>
  T value(size_t row, size_t stride = sizeof(T)) const {
    T result;
    std::memcpy(&result, static_cast<const char*>(array_.buffers[1]) + row * stride, sizeof result);
    return result;
  }

  // `make` sees only rows that are not NULL.
  template <class To, class Make>
  void write(Make make) const {
    for (size_t i = 0; i < count_; ++i)
      out_.as<To>()[i] = out_.is_null(i) ? To{} : static_cast<To>(make(first_ + i));
  }

  template <class From, class To>
  void copy() const {
    std::copy_n(static_cast<const From*>(array_.buffers[1]) + first_, count_, out_.as<To>());
  }

  // These two try a whole batch at once. A value out of range may lie under a NULL, so after a failure the
  // rows are converted one by one.
  template <class From, class To>
  bool copy_within(IntegerRange range) const {
    copy<From, To>();
    return all_within({out_.values, sizeof(To)}, count_, range);
  }

  bool copy_short_decimals(size_t bytes, unsigned precision) const {
    const auto most = static_cast<int64_t>(power_of_ten(precision) - 1);
    if (bytes == 4) return copy_within<int32_t, int64_t>({-most, most});
    if (bytes == 8) return copy_within<int64_t, int64_t>({-most, most});
    return bytes == 16 &&
           narrow_to_int64(static_cast<const char*>(array_.buffers[1]) + first_ * bytes, count_,
                           out_.as<int64_t>()) &&
           all_within({out_.values, sizeof(int64_t)}, count_, {-most, most});
  }

  void import_decimals(size_t bytes, Type type) const {
    if (type.fits_int64() && copy_short_decimals(bytes, type.precision)) return;
    const auto read = [&, limit = power_of_ten(type.precision)](size_t row) {
      const Int128 number = bytes == 4   ? value<int32_t>(row)
                            : bytes == 8 ? value<int64_t>(row)
                                         : value<Int128>(row, bytes);
      if (number >= limit || number <= -limit || (bytes == 32 && value<Int128>(2 * row + 1) != number >> 127))
        throw Error(sqlstate::numeric_out_of_range, "a value does not fit type " + type.name());
      return number;
    };
    return type.fits_int64() ? write<int64_t>(read) : write<Int128>(read);
  }

  void import_times(std::string_view format, Type type) const {
    const char unit = format[2];
    if (format == "tdD" && copy_within<int32_t, int32_t>({min_date, max_date})) return;
    if (format.starts_with("tsu") && copy_within<int64_t, int64_t>({min_timestamp, max_timestamp})) return;
    if (type.id == date)
      return write<int32_t>([&](size_t row) {
        return checked_date(unit == 'D' ? value<int32_t>(row) : whole_days(value<int64_t>(row)));
      });
    if (format == "tin") {
      return write<Interval>([&](size_t row) {
        return Interval{without_nanoseconds(value<std::array<int64_t, 2>>(row)[1]),
                        value<std::array<int32_t, 4>>(row)[1], value<std::array<int32_t, 4>>(row)[0]};
      });
    }
    if (type.id == interval)
      return write<Interval>(
          [&](size_t row) { return checked_interval(0, 0, in_microseconds(value<int64_t>(row), unit)); });
    if (type.id != time)
      return write<int64_t>(
          [&](size_t row) { return checked_timestamp(in_microseconds(value<int64_t>(row), unit)); });
    write<int64_t>([&](size_t row) {
      const Int128 clock =
          in_microseconds(unit == 's' || unit == 'm' ? value<int32_t>(row) : value<int64_t>(row), unit);
      if (clock < 0 || clock > microseconds_per_day)
        throw Error(sqlstate::datetime_overflow, "time out of range");
      return clock;
    });
  }

  // Long views usually lie side by side too. Short ones hold their own bytes.
  bool are_views_ascii() const {
    constexpr uint64_t high_bits = 0x8080'8080'8080'8080;
    uint64_t seen = 0;
    std::string_view stretch;
    for (size_t i = 0; i < count_; ++i) {
      if (out_.is_null(i)) continue;
      const auto [size, prefix, index, offset] = value<std::array<uint32_t, 4>>(first_ + i);
      if (size <= String::max_inline_size) {
        seen |= prefix | index | offset;
        continue;
      }
      const char* const start = static_cast<const char*>(array_.buffers[2 + index]) + offset;
      if (start != stretch.end() && !is_ascii(std::exchange(stretch, {start, start}))) return false;
      stretch = {stretch.data(), stretch.size() + size};
    }
    return (seen & high_bits) == 0 && is_ascii(stretch);
  }

  void import_strings(std::string_view format, Type type) const {
    const auto buffer = [&](size_t index) { return static_cast<const char*>(array_.buffers[index]); };
    const auto bytes_of = [&, width = format[0] == 'w' ? std::strtoul(format.data() + 2, nullptr, 10)
                                                       : 0](size_t row) -> std::string_view {
      if (format[0] == 'w') return {buffer(1) + row * width, width};
      if (format[0] == 'u' || format[0] == 'z')
        return {buffer(2) + value<uint32_t>(row), buffer(2) + value<uint32_t>(row + 1)};
      if (format[0] != 'v') return {buffer(2) + value<uint64_t>(row), buffer(2) + value<uint64_t>(row + 1)};
      const auto [size, prefix, index, offset] = value<std::array<uint32_t, 4>>(row);
      return {size <= String::max_inline_size ? buffer(1) + 16 * row + 4 : buffer(2 + index) + offset, size};
    };
    // Where the values lie side by side, one look shows that all are plain ASCII.
    const bool is_checked = type.id != text || (format == "vu" && are_views_ascii()) ||
                            (format == "u" && count_ > 0 &&
                             is_ascii({bytes_of(first_).begin(), bytes_of(first_ + count_ - 1).end()}));
    write<String>([&](size_t row) {
      const std::string_view bytes = bytes_of(row);
      if (bytes.size() > String::max_size)
        throw Error(sqlstate::program_limit_exceeded, "a value is longer than 1 GiB");
      if (!is_checked) check_utf8(bytes);
      return String(bytes);
    });
  }

  const ArrowArray& array_;
  size_t first_, count_;
  const Vector& out_;
};

void import_encoded(const ArrowSchema& schema, const ArrowArray& array, size_t first, size_t count,
                    const Vector& out) {
  const ArrowSchema plain{schema.format};
  const Type index_type = *import_type(plain);
  const auto indexes = std::make_unique_for_overwrite<Int128[]>(count);
  const Vector index_column{indexes.get(), out.nulls};
  import_column(plain, array, first, count, index_column);
  const size_t width = import_type(schema)->width();
  // A short dictionary is converted once, and a long one entry by entry.
  const auto entries = static_cast<size_t>(array.dictionary->length);
  std::vector<Int128> values(entries <= count ? entries : 0);
  std::vector<uint8_t> nulls(values.size());
  const Vector converted{values.data(), out.nulls == nullptr ? nullptr : nulls.data()};
  try {
    if (!values.empty()) import_column(*schema.dictionary, *array.dictionary, 0, entries, converted);
  } catch (const Error&) {
    values.clear();  // The faulty entry may be one that no row uses.
  }
  const auto is_null = [](uint8_t flag) { return flag != 0; };
  const bool is_plain_lookup =
      !values.empty() && index_type.fits_int64() && std::ranges::none_of(nulls, is_null) &&
      all_within({indexes.get(), index_type.width()}, count, {0, array.dictionary->length - 1});
  visit_width(width, [&]<class T>(T) {
    if (is_plain_lookup) {
      return scan_kernels::visit_integer_width(index_type.width(), [&]<class Index>(Index) {
        std::transform(index_column.as<Index>(), index_column.as<Index>() + count, out.as<T>(),
                       [entry = converted.as<T>()](Index index) { return entry[index]; });
      });
    }
    visit_physical(index_type.physical(), [&]<class Index>(Index) {
      if constexpr (std::is_convertible_v<Index, Int128> && !std::is_floating_point_v<Index>) {
        for (size_t i = 0; i < count; ++i) {
          if (out.is_null(i)) continue;
          const Index index = index_column.as<Index>()[i];
          if (index < 0 || index >= array.dictionary->length)
            throw Error(sqlstate::data_corrupted, "an index lies outside its dictionary");
          const auto position = static_cast<size_t>(index);
          if (values.empty()) {
            import_column(*schema.dictionary, *array.dictionary, position, 1, skip_rows(out, width, i));
          } else {
            out.as<T>()[i] = converted.as<T>()[position];
            if (out.nulls != nullptr) out.nulls[i] = nulls[position];
          }
        }
      }
    });
  });
}

// Metadata is a count, and then keys and values, each behind its length.
std::string_view metadata_of(const ArrowSchema& schema, std::string_view wanted) {
  const char* next = schema.metadata;
  const auto number = [&] {
    uint32_t value = 0;
    std::memcpy(&value, std::exchange(next, next + sizeof value), sizeof value);
    return value;
  };
  const auto text = [&] {
    const uint32_t size = number();
    return std::string_view(std::exchange(next, next + size), size);
  };
  for (uint32_t left = next == nullptr ? 0 : number(); left > 0; --left) {
    const std::string_view key = text(), value = text();
    if (key == wanted) return value;
  }
  return {};
}

// A field keeps its metadata when other values are put in it.
void check_marked_values(Type type, const Vector& values, size_t count) {
  constexpr size_t uuid_bytes = 16;
  for (size_t row = 0; row < count; ++row) {
    const std::string_view value = values.as<String>()[row].view();
    if (values.is_null(row) || (type == uuid ? value.size() == uuid_bytes : is_valid_json(value))) continue;
    throw Error(sqlstate::invalid_text_representation,
                "a value is not valid " + type.name() + ", as the field's metadata says it is");
  }
}

}  // namespace

std::string_view extension_name(const ArrowSchema& schema) {
  return metadata_of(schema, "ARROW:extension:name");
}

std::optional<Type> import_type(const ArrowSchema& schema, unsigned depth) {
  static constexpr std::pair<std::string_view, Type> prefixes[] = {
      {"b", boolean},  {"c", smallint},  {"C", smallint},
      {"s", smallint}, {"S", integer},   {"i", integer},
      {"I", bigint},   {"l", bigint},    {"L", Type::numeric(20, 0)},
      {"e", real},     {"f", real},      {"g", double_precision},
      {"n", text},     {"u", text},      {"U", text},
      {"vu", text},    {"z", bytea},     {"Z", bytea},
      {"vz", bytea},   {"w:", bytea},    {"td", date},
      {"tt", time},    {"tD", interval}, {"tin", interval}};
  if (schema.dictionary != nullptr)
    return schema.dictionary->format[0] == '+' ? std::nullopt : import_type(*schema.dictionary);
  const std::string_view format = schema.format;
  if (format.starts_with('+')) return import_nested_type(schema, depth);
  // Other extensions are read as the type that stores them. But the number of a period would pass for any
  // integer.
  if (extension_name(schema) == "pandas.period") return {};
  if (extension_name(schema) == "arrow.uuid" && format == "w:16") return uuid;
  if (metadata_of(schema, sql_type_key) == "uuid" && format == "z") return uuid;
  if (metadata_of(schema, sql_type_key) == "json" && format == "u") return json;
  if (format.starts_with("ts")) return format.size() > 4 ? timestamptz : timestamp;
  if (format.starts_with("d:")) {
    const auto [precision, scale, bits] = decimal_of(schema.format);
    if (precision < 1 || precision > static_cast<int>(max_numeric_precision) || scale < 0 ||
        scale > precision)
      return {};
    return Type::numeric(static_cast<unsigned>(precision), static_cast<unsigned>(scale));
  }
  for (const auto& [prefix, type] : prefixes) {
    if (format.starts_with(prefix)) return type;
  }
  return {};
}

void import_column(const ArrowSchema& schema, const ArrowArray& array, size_t first, size_t count,
                   const Vector& out) {
  if (schema.dictionary != nullptr) return import_encoded(schema, array, first, count, out);
  const Importer importer(array, first, count, out);
  importer.import_nulls(schema.format[0] == 'n');
  const Type type = *import_type(schema);
  importer.import(schema.format, type);
  if (type == uuid || type == json) check_marked_values(type, out, count);
}

}  // namespace tenon::engine

// The names that the specification gives to the metadata's numbers.
#include <fmt/format.h>

#include <initializer_list>

#include "runtime/io/parquet/format/metadata.h"

namespace tenon::engine::parquet {
namespace {

template <class Enumeration>
std::string pick(Enumeration value, std::initializer_list<std::string_view> names) {
  const auto number = static_cast<size_t>(value);
  return number < names.size() ? std::string(names.begin()[number]) : fmt::format("number {}", number);
}

}  // namespace

std::string name_of(StoredType type) {
  return pick(
      type, {"BOOLEAN", "INT32", "INT64", "INT96", "FLOAT", "DOUBLE", "BYTE_ARRAY", "FIXED_LEN_BYTE_ARRAY"});
}

std::string name_of(Repetition repetition) {
  return pick(repetition, {"REQUIRED", "OPTIONAL", "REPEATED"});
}

std::string name_of(Codec codec) {
  return pick(codec, {"UNCOMPRESSED", "SNAPPY", "GZIP", "LZO", "BROTLI", "LZ4", "ZSTD", "LZ4_RAW"});
}

std::string name_of(Encoding encoding) {
  return pick(encoding,
              {"PLAIN", "GROUP_VAR_INT", "PLAIN_DICTIONARY", "RLE", "BIT_PACKED", "DELTA_BINARY_PACKED",
               "DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY", "RLE_DICTIONARY", "BYTE_STREAM_SPLIT", "ALP"});
}

std::string name_of(const LogicalType& type) {
  using enum LogicalType::Kind;
  std::string name = pick(
      type.kind, {"", "STRING", "MAP", "LIST", "ENUM", "DECIMAL", "DATE", "TIME", "TIMESTAMP", "INTERVAL",
                  "INT", "UNKNOWN", "JSON", "BSON", "UUID", "FLOAT16", "VARIANT", "GEOMETRY", "GEOGRAPHY"});
  if (type.kind == decimal) name += fmt::format("({}, {})", type.precision, type.scale);
  if (type.kind == integer)
    name += fmt::format("({}, {})", type.bits, type.is_signed ? "signed" : "unsigned");
  if (type.kind == time || type.kind == timestamp) {
    name += fmt::format("({}, {})", pick(type.unit, {"SECONDS", "MILLIS", "MICROS", "NANOS"}),
                        type.is_utc ? "UTC" : "local");
  }
  return name;
}

}  // namespace tenon::engine::parquet

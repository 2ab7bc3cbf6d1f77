#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/io/parquet/format/bytes.h"

// The parts of Parquet's metadata that tenon uses. The enumerations have the format's own numbers, and may
// hold others that a newer writer knows. Views point into the bytes that were parsed.
namespace tenon::engine::parquet {

inline constexpr std::string_view magic = "PAR1";

enum class StoredType : uint32_t { boolean, int32, int64, int96, float32, float64, bytes, fixed_bytes };
enum class Repetition : uint32_t { required, optional, repeated };
enum class Codec : uint32_t { uncompressed, snappy, gzip, lzo, brotli, lz4_hadoop, zstd, lz4 };
enum class PageType : uint32_t { data, index, dictionary, data_v2 };

enum class Encoding : uint32_t {
  plain,
  plain_dictionary = 2,
  rle,
  bit_packed,
  delta,
  delta_lengths,
  delta_bytes,
  rle_dictionary,
  byte_stream_split,
  alp
};

constexpr bool is_dictionary(Encoding encoding) {
  return encoding == Encoding::plain_dictionary || encoding == Encoding::rle_dictionary;
}

// As the format's specification spells them.
std::string name_of(StoredType type);
std::string name_of(Repetition repetition);
std::string name_of(Codec codec);
std::string name_of(Encoding encoding);

enum class TimeUnit : uint8_t { seconds, milliseconds, microseconds, nanoseconds };

// What a stored value means. Old files say it by a "converted type", which is translated to this.
struct LogicalType {
  enum class Kind : uint16_t {
    none,
    string,
    map,
    list,
    enumeration,
    decimal,
    date,
    time,
    timestamp,
    interval,
    integer,
    null,
    json,
    bson,
    uuid,
    float16
  };

  Kind kind = Kind::none;
  int64_t precision = 0, scale = 0;        // Of a decimal.
  TimeUnit unit = TimeUnit::microseconds;  // Of a time or timestamp.
  bool is_utc = false;
  int64_t bits = 0;  // Of an integer.
  bool is_signed = true;
};
// Empty for none.
std::string name_of(const LogicalType& type);

// The schema is a tree, listed in preorder. A leaf is a column.
struct SchemaElement {
  std::string_view name;
  std::optional<StoredType> type;
  uint32_t type_length = 0;
  Repetition repetition = Repetition::required;
  uint32_t children = 0;
  LogicalType logical;
};

struct Statistics {
  std::optional<std::string_view> min, max;  // In plain encoding, without a length.
  bool is_legacy = false;                    // The bounds were found by comparing as if signed.
  std::optional<uint64_t> null_count, distinct_count, nan_count;
};

// Some bytes of the file.
struct Region {
  uint64_t offset = 0;
  uint64_t size = 0;
};

struct ColumnChunk {
  Codec codec = Codec::uncompressed;
  uint32_t encodings = 0;     // A bit for each.
  bool is_elsewhere = false;  // In another file, or encrypted.
  uint64_t value_count = 0;
  uint64_t uncompressed_size = 0;
  uint64_t compressed_size = 0;
  uint64_t data_offset = 0;
  uint64_t dictionary_offset = 0;  // This and those below are zero for none.
  uint64_t bloom_filter_offset = 0;
  Region column_index, offset_index;
  Statistics statistics;

  bool uses(Encoding encoding) const { return (encodings >> static_cast<uint32_t>(encoding) & 1) != 0; }
  void add(Encoding encoding) { encodings |= 1U << static_cast<uint32_t>(encoding); }
  uint64_t first_page() const {
    return dictionary_offset > 0 && (dictionary_offset < data_offset || data_offset == 0) ? dictionary_offset
                                                                                          : data_offset;
  }
};

struct RowGroup {
  uint64_t rows = 0;
  std::vector<ColumnChunk> columns;  // One for each leaf.
};

struct FileMetadata {
  std::vector<SchemaElement> schema;
  std::vector<RowGroup> row_groups;
  std::string_view created_by;
  std::string_view arrow_schema;  // In base 64.
  // For each leaf, whether its bounds follow an order that tenon knows. Empty in old files.
  std::vector<bool> has_known_order;
};

struct PageHeader {
  PageType type = PageType::index;
  uint32_t uncompressed_size = 0;
  uint32_t compressed_size = 0;
  std::optional<uint32_t> checksum;
  uint32_t value_count = 0;  // With the NULLs.
  Encoding encoding = Encoding::plain;
  // A page of version 1 compresses its levels with its values. One of version 2 has them in front.
  Encoding repetition_encoding = Encoding::rle, definition_encoding = Encoding::rle;
  uint32_t repetition_size = 0, definition_size = 0;
  bool is_compressed = true;
};

// One page's entry in a chunk's column index and offset index.
struct PageSummary {
  uint64_t first_row = 0;
  bool is_all_null = false;
  Statistics statistics;
};

FileMetadata parse_footer(std::string_view bytes);
PageHeader parse_page_header(ByteReader& bytes);
std::vector<PageSummary> parse_page_index(std::string_view column_index, std::string_view offset_index);
// The size of the bit set that follows; zero for a kind of filter that tenon does not know.
uint32_t parse_bloom_filter_header(ByteReader& bytes);

// These write only what tenon's own files hold, whose pages are of version 1.
void append_footer(std::string& out, const FileMetadata& metadata);
void append_page_header(std::string& out, const PageHeader& header);

}  // namespace tenon::engine::parquet

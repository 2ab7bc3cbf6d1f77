// The numbers are the field ids of the specification's parquet.thrift.
#include "runtime/io/parquet/format/metadata.h"
#include "runtime/io/parquet/format/thrift.h"

namespace tenon::engine::parquet {
namespace {

using Kind = LogicalType::Kind;

// A union is a structure with one field.
int read_choice(ThriftReader& in) {
  int choice = 0;
  in.structure([&](int id) { choice = id; });
  return choice;
}

// Some writers put -1 for a count that they do not know.
std::optional<uint64_t> read_known_count(ThriftReader& in) {
  const int64_t count = in.integer();
  return count < 0 ? std::nullopt : std::optional<uint64_t>(count);
}

LogicalType read_logical_type(ThriftReader& in) {
  LogicalType type;
  in.structure([&](int kind) {
    type.kind = static_cast<Kind>(kind);
    in.structure([&](int id) {
      if (type.kind == Kind::decimal && id == 1) type.scale = in.integer();
      if (type.kind == Kind::decimal && id == 2) type.precision = in.integer();
      if (type.kind == Kind::integer && id == 1) type.bits = in.integer();
      if (type.kind == Kind::integer && id == 2) type.is_signed = in.boolean();
      if (type.kind != Kind::time && type.kind != Kind::timestamp) return;
      if (id == 1) type.is_utc = in.boolean();
      if (id != 2) return;
      const int unit = read_choice(in);
      if (unit >= 1 && unit <= 3) {
        type.unit = static_cast<TimeUnit>(unit);
      } else {
        type.kind = Kind::none;
      }
    });
  });
  return type;
}

LogicalType from_converted_type(int64_t converted, int64_t precision, int64_t scale) {
  const TimeUnit unit = converted % 2 == 1 ? TimeUnit::milliseconds : TimeUnit::microseconds;
  if (converted >= 11 && converted <= 18)
    return {.kind = Kind::integer, .bits = 8 << (converted - 11) % 4, .is_signed = converted >= 15};
  switch (converted) {
    case 0: return {Kind::string};
    case 1:
    case 2: return {Kind::map};
    case 3: return {Kind::list};
    case 4: return {Kind::enumeration};
    case 5: return {Kind::decimal, precision, scale};
    case 6: return {Kind::date};
    case 7:
    case 8: return {.kind = Kind::time, .unit = unit, .is_utc = true};
    case 9:
    case 10: return {.kind = Kind::timestamp, .unit = unit, .is_utc = true};
    case 19: return {Kind::json};
    case 20: return {Kind::bson};
    case 21: return {Kind::interval};
    default: return {};
  }
}

SchemaElement read_schema_element(ThriftReader& in) {
  SchemaElement element;
  int64_t converted = -1, precision = 0, scale = 0;
  in.structure([&](int id) {
    switch (id) {
      case 1: element.type = StoredType{in.count()}; break;
      case 2: element.type_length = static_cast<uint32_t>(read_known_count(in).value_or(0)); break;
      case 3: element.repetition = Repetition{in.count()}; break;
      case 4: element.name = in.binary(); break;
      case 5: element.children = in.count(); break;
      case 6: converted = in.integer(); break;
      case 7: scale = in.integer(); break;
      case 8: precision = in.integer(); break;
      case 10: element.logical = read_logical_type(in); break;
    }
  });
  if (element.name.data() == nullptr) throw_damaged("a column has no name");
  if (element.logical.kind == Kind::none) element.logical = from_converted_type(converted, precision, scale);
  return element;
}

Statistics read_statistics(ThriftReader& in) {
  Statistics statistics;
  std::optional<std::string_view> legacy_min, legacy_max;
  in.structure([&](int id) {
    switch (id) {
      case 1: legacy_max = in.binary(); break;
      case 2: legacy_min = in.binary(); break;
      case 3: statistics.null_count = read_known_count(in); break;
      case 4: statistics.distinct_count = read_known_count(in); break;
      case 5: statistics.max = in.binary(); break;
      case 6: statistics.min = in.binary(); break;
      case 9: statistics.nan_count = read_known_count(in); break;
    }
  });
  if (statistics.min || statistics.max) return statistics;
  statistics.min = legacy_min;
  statistics.max = legacy_max;
  statistics.is_legacy = true;
  return statistics;
}

void read_column_metadata(ThriftReader& in, ColumnChunk& chunk) {
  constexpr unsigned needed = 1 << 4 | 1 << 5 | 1 << 6 | 1 << 7 | 1 << 9;
  unsigned seen = 0;
  in.structure([&](int id) {
    seen |= id >= 0 && id < 16 ? 1U << id : 0;
    switch (id) {
      case 2:
        in.list([&] {
          if (const uint32_t encoding = in.count(); encoding < 32) chunk.add(Encoding{encoding});
        });
        break;
      case 4: chunk.codec = Codec{in.count()}; break;
      case 5: chunk.value_count = in.offset(); break;
      case 6: chunk.uncompressed_size = in.offset(); break;
      case 7: chunk.compressed_size = in.offset(); break;
      case 9: chunk.data_offset = in.offset(); break;
      case 11: chunk.dictionary_offset = read_known_count(in).value_or(0); break;
      case 12: chunk.statistics = read_statistics(in); break;
      case 14: chunk.bloom_filter_offset = read_known_count(in).value_or(0); break;
    }
  });
  if ((seen & needed) != needed) throw_damaged("the metadata of a column chunk is incomplete");
}

ColumnChunk read_column_chunk(ThriftReader& in) {
  ColumnChunk chunk;
  bool is_described = false;
  in.structure([&](int id) {
    switch (id) {
      case 1: chunk.is_elsewhere = !in.binary().empty(); break;
      case 3:
        read_column_metadata(in, chunk);
        is_described = true;
        break;
      case 4: chunk.offset_index.offset = in.offset(); break;
      case 5: chunk.offset_index.size = in.count(); break;
      case 6: chunk.column_index.offset = in.offset(); break;
      case 7: chunk.column_index.size = in.count(); break;
      case 8: chunk.is_elsewhere = true; break;
    }
  });
  if (!is_described) throw_damaged("a column chunk has no metadata");
  return chunk;
}

RowGroup read_row_group(ThriftReader& in, size_t expected_columns) {
  RowGroup group;
  bool has_rows = false;
  group.columns.reserve(expected_columns);
  in.structure([&](int id) {
    if (id == 1) in.list([&] { group.columns.push_back(read_column_chunk(in)); });
    if (id == 3) group.rows = in.offset();
    has_rows |= id == 3;
  });
  if (!has_rows) throw_damaged("a row group does not say how many rows it has");
  return group;
}

void read_key_value(ThriftReader& in, FileMetadata& metadata) {
  std::string_view key, value;
  in.structure([&](int id) {
    if (id == 1) key = in.binary();
    if (id == 2) value = in.binary();
  });
  if (key == "ARROW:schema") metadata.arrow_schema = value;
}

void read_page_details(ThriftReader& in, PageType type, PageHeader& header) {
  in.structure([&](int id) {
    if (id == 1) header.value_count = in.count();
    if (id == (type == PageType::data_v2 ? 4 : 2)) header.encoding = Encoding{in.count()};
    if (type == PageType::data && id == 3) header.definition_encoding = Encoding{in.count()};
    if (type == PageType::data && id == 4) header.repetition_encoding = Encoding{in.count()};
    if (type == PageType::data_v2 && id == 5) header.definition_size = in.count();
    if (type == PageType::data_v2 && id == 6) header.repetition_size = in.count();
    if (type == PageType::data_v2 && id == 7) header.is_compressed = in.boolean();
  });
}

}  // namespace

FileMetadata parse_footer(std::string_view bytes) {
  ByteReader reader(bytes);
  ThriftReader in(reader);
  FileMetadata metadata;
  std::vector<RowGroup>& groups = metadata.row_groups;
  bool has_groups = false;
  in.structure([&](int id) {
    switch (id) {
      case 2: in.list([&] { metadata.schema.push_back(read_schema_element(in)); }); break;
      case 4:
        in.list(
            [&] { groups.push_back(read_row_group(in, groups.empty() ? 0 : groups.back().columns.size())); });
        has_groups = true;
        break;
      case 5: in.list([&] { read_key_value(in, metadata); }); break;
      case 6: metadata.created_by = in.binary(); break;
      case 7:
        in.list([&] {
          const int order = read_choice(in);  // The type's own order, or IEEE 754's.
          metadata.has_known_order.push_back(order == 1 || order == 2);
        });
        break;
    }
  });
  if (metadata.schema.empty() || !has_groups) throw_damaged("the footer is incomplete");
  return metadata;
}

PageHeader parse_page_header(ByteReader& bytes) {
  ThriftReader in(bytes);
  PageHeader header;
  std::optional<PageType> type;
  in.structure([&](int id) {
    switch (id) {
      case 1: type = PageType{in.count()}; break;
      case 2: header.uncompressed_size = in.count(); break;
      case 3: header.compressed_size = in.count(); break;
      case 4: header.checksum = static_cast<uint32_t>(in.integer()); break;
      case 5: read_page_details(in, header.type = PageType::data, header); break;
      case 7: read_page_details(in, header.type = PageType::dictionary, header); break;
      case 8: read_page_details(in, header.type = PageType::data_v2, header); break;
    }
  });
  if (type != header.type) throw_damaged("a page header is malformed");
  return header;
}

std::vector<PageSummary> parse_page_index(std::string_view column_index, std::string_view offset_index) {
  std::vector<PageSummary> pages;
  ByteReader bytes(offset_index);
  ThriftReader offsets(bytes);
  offsets.structure([&](int list) {
    if (list != 1) return;
    offsets.list([&] {
      uint64_t first_row = 0;
      offsets.structure([&](int id) { first_row = id == 3 ? offsets.offset() : first_row; });
      if (pages.empty() ? first_row != 0 : first_row <= pages.back().first_row)
        throw_damaged("the page index is out of order");
      pages.push_back({first_row});
    });
  });
  bytes = ByteReader(column_index);
  ThriftReader in(bytes);
  in.structure([&](int id) {
    if (id != 1 && id != 2 && id != 3 && id != 5 && id != 8) return;
    auto page = pages.begin();
    in.list([&] {
      if (page == pages.end()) throw_damaged("the page index has too many pages");
      if (id == 1) page->is_all_null = in.boolean();
      if (id == 2) page->statistics.min = in.binary();
      if (id == 3) page->statistics.max = in.binary();
      if (id == 5) page->statistics.null_count = read_known_count(in);
      if (id == 8) page->statistics.nan_count = read_known_count(in);
      ++page;
    });
    if (page != pages.end()) throw_damaged("the page index has too few pages");
  });
  return pages;
}

uint32_t parse_bloom_filter_header(ByteReader& bytes) {
  ThriftReader in(bytes);
  uint32_t size = 0;
  bool is_known = true;
  in.structure([&](int id) {
    if (id == 1) size = in.count();
    if (id >= 2 && id <= 4) is_known &= read_choice(in) == 1;  // Split blocks, xxHash, uncompressed.
  });
  return is_known ? size : 0;
}

}  // namespace tenon::engine::parquet

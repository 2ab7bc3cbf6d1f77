// The numbers are the field ids of the specification's parquet.thrift.
#include <bit>

#include "runtime/io/parquet/format/metadata.h"
#include "runtime/io/parquet/format/thrift.h"

namespace tenon::engine::parquet {
namespace {

using Kind = LogicalType::Kind;

// For readers that are older than logical types. The format wants one on local times too.
std::optional<int> converted_type_of(const LogicalType& type) {
  if (type.kind == Kind::string) return 0;
  if (type.kind == Kind::map) return 1;
  if (type.kind == Kind::list) return 3;
  if (type.kind == Kind::decimal) return 5;
  if (type.kind == Kind::date) return 6;
  if (type.kind == Kind::time) return 8;
  if (type.kind == Kind::timestamp) return 10;
  if (type.kind == Kind::integer) return 15 + std::countr_zero(static_cast<uint64_t>(type.bits / 8));
  if (type.kind == Kind::json) return 19;
  if (type.kind == Kind::interval) return 21;
  return {};
}

void write_logical_type(ThriftWriter& out, const LogicalType& type) {
  out.structure(static_cast<int>(type.kind), [&](ThriftWriter& details) {
    if (type.kind == Kind::decimal) {
      details.i32(1, type.scale);
      details.i32(2, type.precision);
    } else if (type.kind == Kind::integer) {
      details.i8(1, static_cast<int8_t>(type.bits));
      details.boolean(2, type.is_signed);
    } else if (type.kind == Kind::time || type.kind == Kind::timestamp) {
      details.boolean(1, type.is_utc);
      details.structure(2, [&](ThriftWriter& unit) { unit.empty_structure(static_cast<int>(type.unit)); });
    }
  });
}

void write_schema_element(ThriftWriter& out, const SchemaElement& element) {
  const LogicalType& logical = element.logical;
  if (element.type) out.i32(1, *element.type);
  if (element.type_length > 0) out.i32(2, element.type_length);
  out.i32(3, element.repetition);
  out.binary(4, element.name);
  if (!element.type) out.i32(5, element.children);
  if (const std::optional<int> converted = converted_type_of(logical)) out.i32(6, *converted);
  if (logical.kind == Kind::decimal) {
    out.i32(7, logical.scale);
    out.i32(8, logical.precision);
  }
  if (logical.kind != Kind::none && logical.kind != Kind::interval)
    out.structure(10, [&](ThriftWriter& type) { write_logical_type(type, logical); });
}

void write_statistics(ThriftWriter& out, const Statistics& statistics) {
  if (statistics.null_count) out.i64(3, *statistics.null_count);
  if (statistics.distinct_count) out.i64(4, *statistics.distinct_count);
  if (statistics.max) out.binary(5, *statistics.max);
  if (statistics.min) out.binary(6, *statistics.min);
  if (statistics.nan_count) out.i64(9, *statistics.nan_count);
}

// The elements from a column down to one of its leaves.
using Path = std::vector<const SchemaElement*>;

// Returns the position after the subtree at `position`.
size_t add_paths(const std::vector<SchemaElement>& schema, size_t position, Path above,
                 std::vector<Path>& paths) {
  const SchemaElement& element = schema[position];
  if (position++ > 0) above.push_back(&element);
  if (element.type) paths.push_back(above);
  for (size_t i = 0; i < element.children; ++i) position = add_paths(schema, position, above, paths);
  return position;
}

void write_column_metadata(ThriftWriter& out, const Path& path, const ColumnChunk& chunk) {
  out.i32(1, *path.back()->type);
  std::string& encodings = out.list(2, Wire::i32, static_cast<size_t>(std::popcount(chunk.encodings)));
  for (uint32_t left = chunk.encodings; left != 0; left &= left - 1)
    append_zigzag(encodings, std::countr_zero(left));
  std::string& names = out.list(3, Wire::binary, path.size());
  for (const SchemaElement* element : path) {
    append_varint(names, element->name.size());
    names += element->name;
  }
  out.i32(4, chunk.codec);
  out.i64(5, chunk.value_count);
  out.i64(6, chunk.uncompressed_size);
  out.i64(7, chunk.compressed_size);
  out.i64(9, chunk.data_offset);
  if (chunk.dictionary_offset > 0) out.i64(11, chunk.dictionary_offset);
  out.structure(12, [&](ThriftWriter& statistics) { write_statistics(statistics, chunk.statistics); });
}

void write_row_group(ThriftWriter& out, const std::vector<Path>& paths, const RowGroup& group) {
  uint64_t uncompressed_size = 0, compressed_size = 0;
  std::string& chunks = out.list(1, Wire::structure, group.columns.size());
  for (size_t i = 0; i < group.columns.size(); ++i) {
    const ColumnChunk& chunk = group.columns[i];
    uncompressed_size += chunk.uncompressed_size;
    compressed_size += chunk.compressed_size;
    ThriftWriter::append(chunks, [&](ThriftWriter& outer) {
      outer.i64(2, 0);
      outer.structure(3, [&](ThriftWriter& inner) { write_column_metadata(inner, paths[i], chunk); });
    });
  }
  out.i64(2, uncompressed_size);
  out.i64(3, group.rows);
  if (!group.columns.empty()) out.i64(5, group.columns[0].first_page());
  out.i64(6, compressed_size);
}

}  // namespace

void append_footer(std::string& bytes, const FileMetadata& metadata) {
  std::vector<Path> paths;
  add_paths(metadata.schema, 0, {}, paths);
  ThriftWriter::append(bytes, [&](ThriftWriter& out) {
    out.i32(1, 1);
    out.list(2, Wire::structure, metadata.schema.size());
    for (const SchemaElement& element : metadata.schema)
      ThriftWriter::append(bytes, [&](ThriftWriter& inner) { write_schema_element(inner, element); });
    uint64_t rows = 0;
    for (const RowGroup& group : metadata.row_groups) rows += group.rows;
    out.i64(3, rows);
    out.list(4, Wire::structure, metadata.row_groups.size());
    for (const RowGroup& group : metadata.row_groups)
      ThriftWriter::append(bytes, [&](ThriftWriter& inner) { write_row_group(inner, paths, group); });
    out.binary(6, metadata.created_by);
    out.list(7, Wire::structure, paths.size());
    for (size_t leaf = 0; leaf < paths.size(); ++leaf)
      ThriftWriter::append(bytes, [](ThriftWriter& order) { order.empty_structure(1); });
  });
}

void append_page_header(std::string& bytes, const PageHeader& header) {
  ThriftWriter::append(bytes, [&](ThriftWriter& out) {
    out.i32(1, header.type);
    out.i32(2, header.uncompressed_size);
    out.i32(3, header.compressed_size);
    if (header.checksum) out.i32(4, *header.checksum);
    out.structure(header.type == PageType::dictionary ? 7 : 5, [&](ThriftWriter& details) {
      details.i32(1, header.value_count);
      details.i32(2, header.encoding);
      if (header.type == PageType::dictionary) return;
      details.i32(3, header.definition_encoding);
      details.i32(4, header.repetition_encoding);
    });
  });
}

}  // namespace tenon::engine::parquet

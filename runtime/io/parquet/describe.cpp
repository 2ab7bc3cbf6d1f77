#include "runtime/io/parquet/describe.h"

#include <fmt/format.h>

#include "runtime/base/utf8.h"
#include "runtime/io/parquet/read/bounds.h"
#include "runtime/io/remote/session.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

using namespace parquet;

// Names and bounds are whatever bytes the file holds, and a bound may end inside a character.
Value text_of(std::string_view bytes) {
  return Value::text(bytes.substr(0, valid_utf8_prefix(bytes)));
}

Value number_of(std::optional<uint64_t> number) {
  return number ? Value::bigint(static_cast<int64_t>(*number)) : Value::null(TypeId::bigint);
}

Value unless_zero(uint64_t number) {
  return number_of(number == 0 ? std::nullopt : std::optional(number));
}

Value bound_text(const File& file, const Leaf& leaf, std::optional<std::string_view> bytes) {
  const SchemaElement& element = file.metadata().schema[leaf.element];
  const std::optional<ColumnType> type = ColumnType::of(element, std::nullopt);
  const Value value = bytes && type ? decode_bound(element, *type, std::string(*bytes)) : Value();
  return value.is_null() ? Value::null(TypeId::text) : text_of(text_form(value));
}

std::string encodings_of(const ColumnChunk& chunk) {
  std::vector<std::string> names;
  for (uint32_t encoding = 0; encoding < 32; ++encoding) {
    if (chunk.uses(Encoding{encoding})) names.push_back(name_of(Encoding{encoding}));
  }
  return fmt::format("{}", fmt::join(names, ", "));
}

// `path` is an element of `paths`, whose next files are asked for meanwhile.
File open_in_turn(const QueryContext& query, std::span<const std::string> paths, const std::string& path) {
  const std::span later = paths.subspan(static_cast<size_t>(&path - paths.data()));
  for (const std::string& next : later.first(std::min(later.size(), HttpClient::most_connections)))
    ask_if_remote(query, next);
  return {path, open_if_remote(query, path)};
}

}  // namespace

FooterTable describe_parquet_chunks(QueryContext& query, std::span<const std::string> paths) {
  using enum TypeId;
  FooterTable table{{{"file_name", text},
                     {"row_group_id", bigint},
                     {"row_group_num_rows", bigint},
                     {"row_group_num_columns", bigint},
                     {"row_group_bytes", bigint},
                     {"column_id", bigint},
                     {"num_values", bigint},
                     {"path_in_schema", text},
                     {"type", text},
                     {"stats_min", text},
                     {"stats_max", text},
                     {"stats_null_count", bigint},
                     {"stats_distinct_count", bigint},
                     {"stats_min_value", text},
                     {"stats_max_value", text},
                     {"compression", text},
                     {"encodings", text},
                     {"dictionary_page_offset", bigint},
                     {"data_page_offset", bigint},
                     {"total_compressed_size", bigint},
                     {"total_uncompressed_size", bigint},
                     {"bloom_filter_offset", bigint}}};
  for (const std::string& path : paths) {
    const File file = open_in_turn(query, paths, path);
    for (size_t number = 0; number < file.groups().size(); ++number) {
      query.check_canceled();
      const RowGroup& group = file.groups()[number];
      uint64_t bytes = 0;
      for (const ColumnChunk& chunk : group.columns) bytes += chunk.uncompressed_size;
      for (size_t i = 0; i < group.columns.size(); ++i) {
        const ColumnChunk& chunk = group.columns[i];
        const Leaf& leaf = file.leaves()[i];
        const Value min = bound_text(file, leaf, chunk.statistics.min);
        const Value max = bound_text(file, leaf, chunk.statistics.max);
        table.rows.push_back({text_of(file.path()),
                              number_of(number),
                              number_of(group.rows),
                              number_of(group.columns.size()),
                              number_of(bytes),
                              number_of(i),
                              number_of(chunk.value_count),
                              text_of(fmt::format("{}", fmt::join(file.path_of(leaf.element), ", "))),
                              text_of(name_of(*file.metadata().schema[leaf.element].type)),
                              min,
                              max,
                              number_of(chunk.statistics.null_count),
                              number_of(chunk.statistics.distinct_count),
                              min,
                              max,
                              text_of(name_of(chunk.codec)),
                              text_of(encodings_of(chunk)),
                              unless_zero(chunk.dictionary_offset),
                              number_of(chunk.data_offset),
                              number_of(chunk.compressed_size),
                              number_of(chunk.uncompressed_size),
                              unless_zero(chunk.bloom_filter_offset)});
      }
    }
  }
  return table;
}

FooterTable describe_parquet_schema(QueryContext& query, std::span<const std::string> paths) {
  using enum TypeId;
  FooterTable table{{{"file_name", text},
                     {"name", text},
                     {"type", text},
                     {"type_length", bigint},
                     {"repetition_type", text},
                     {"num_children", bigint},
                     {"scale", bigint},
                     {"precision", bigint},
                     {"logical_type", text}}};
  for (const std::string& path : paths) {
    query.check_canceled();
    const File file = open_in_turn(query, paths, path);
    for (const SchemaElement& element : file.metadata().schema) {
      const LogicalType& logical = element.logical;
      const bool is_decimal = logical.kind == LogicalType::Kind::decimal;
      table.rows.push_back(
          {text_of(file.path()), text_of(element.name),
           element.type ? text_of(name_of(*element.type)) : Value::null(text),
           unless_zero(element.type_length), text_of(name_of(element.repetition)),
           unless_zero(element.children), is_decimal ? Value::bigint(logical.scale) : Value::null(bigint),
           is_decimal ? Value::bigint(logical.precision) : Value::null(bigint),
           logical.kind == LogicalType::Kind::none ? Value::null(text) : text_of(name_of(logical))});
    }
  }
  return table;
}

}  // namespace tenon::engine

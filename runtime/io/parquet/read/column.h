#pragma once

#include "runtime/io/parquet/read/column_type.h"

namespace tenon::engine::parquet {

// A column as SQL sees it, or a part of a nested one.
struct Column {
  size_t element = 0;       // In the schema.
  size_t leaf = 0;          // Its first.
  unsigned definition = 0;  // The least level at which it is not NULL.
  Type sql_type = TypeId::text;
  bool is_readable = false;        // Whether SQL has a type for it, and for all its parts.
  std::optional<ColumnType> type;  // Only of a leaf that is readable.
  std::vector<Column> children;    // A struct's fields, a list's element, or the struct of a map's entry.

  const Column* picked = nullptr;  // In place of the children, for the list of one field of a list's structs.

  std::span<const Column> parts() const {
    return picked != nullptr ? std::span(picked, 1) : std::span(children);
  }
  bool is_nested() const { return sql_type.is_nested(); }
};

// The columns of a well-formed schema. `durations` is what find_durations() says.
std::vector<Column> find_columns(std::span<const SchemaElement> schema,
                                 std::span<const std::optional<TimeUnit>> durations);

}  // namespace tenon::engine::parquet

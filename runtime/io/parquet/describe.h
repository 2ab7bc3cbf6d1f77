#pragma once

#include "runtime/scan/data_source.h"

namespace tenon::engine {

// What footers hold, as tables. The columns have the names that DuckDB gives them.
struct FooterTable {
  std::vector<ColumnDefinition> columns;
  std::vector<std::vector<Value>> rows;
};

// A row for each column chunk.
FooterTable describe_parquet_chunks(QueryContext& query, std::span<const std::string> paths);
// A row for each element of the schema, the root first.
FooterTable describe_parquet_schema(QueryContext& query, std::span<const std::string> paths);

}  // namespace tenon::engine

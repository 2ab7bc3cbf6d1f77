#pragma once

#include <memory>
#include <span>
#include <vector>

#include "runtime/scan/data_source.h"

namespace tenon::engine {

// A column of a union of files.
struct UnitedColumn {
  ColumnDefinition definition;
  std::vector<Value> constants;  // For each file, its value if it lacks the column. If empty, that is NULL.

  Cell constant(size_t file) const { return constants.empty() ? Cell{} : constants[file].cell(); }
};

struct UnitedFile {
  // Which of the file's own columns a column of the union is.
  std::optional<size_t> own(size_t column) const {
    return column < positions.size() && positions[column] != absent ? std::optional<size_t>(positions[column])
                                                                    : std::nullopt;
  }

  static constexpr uint32_t absent = UINT32_MAX;
  std::shared_ptr<const DataSource> source;
  std::vector<uint32_t> positions;
};

// The files' rows, one file after another, as `schema`. The files and columns outlive the result.
StreamPtr scan_files(OperatorContext& context, std::span<const UnitedFile> files,
                     std::span<const UnitedColumn> columns, const ScanRequest& request, Schema schema);

}  // namespace tenon::engine

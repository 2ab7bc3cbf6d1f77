#pragma once

#include "runtime/io/file/text_file.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {

// A file with one JSON object on each line. The columns are the objects' keys, or else `declared`. A nested
// value is read as its JSON text.
std::shared_ptr<const DataSource> open_json_lines(QueryContext& query, const TextFile& file,
                                                  std::vector<ColumnDefinition> declared);

}  // namespace tenon::engine

#pragma once

#include <optional>

#include "runtime/scan/data_source.h"

namespace tenon::engine {

// The files of a source that tasks can read in shares.
struct SharedFiles {
  size_t count = 0;
  uint64_t stamp = 0;  // It differs if another process sees other files, or if one has changed.
};

// Nothing for a table or a pipe. Nor for text, of which each task would have to survey all.
std::optional<SharedFiles> shared_files_of(const DataSource& source, QueryContext& query);

}  // namespace tenon::engine

#pragma once

#include "runtime/io/file/options.h"
#include "runtime/io/parquet/write/row_groups.h"

namespace tenon::engine {

// Reads only the footer. Thread-safe.
std::shared_ptr<const DataSource> open_parquet(const std::string& path);

// Takes the options of COPY that concern Parquet.
parquet::WriteOptions parquet_write_options(FileOptions& options);

}  // namespace tenon::engine

#pragma once

#include "runtime/io/file/options.h"
#include "runtime/io/parquet/write/row_groups.h"

namespace tenon::engine {

class RemoteFile;

// Reads only the footer. `remote` is the open file, if `path` is a URL. Thread-safe.
std::shared_ptr<const DataSource> open_parquet(const std::string& path,
                                               std::shared_ptr<RemoteFile> remote = nullptr);

// Takes the options of COPY that concern Parquet.
parquet::WriteOptions parquet_write_options(FileOptions& options);

}  // namespace tenon::engine

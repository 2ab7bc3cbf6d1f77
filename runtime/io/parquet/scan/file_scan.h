#pragma once

#include "runtime/io/parquet/read/file.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine::parquet {

// DataSource::scan of `source`, whose columns are those of `file`.
StreamPtr scan_file(OperatorContext& context, const DataSource& source, const File& file,
                    ScanRequest request);

}  // namespace tenon::engine::parquet

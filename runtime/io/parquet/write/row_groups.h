#pragma once

#include "runtime/io/file/descriptor.h"
#include "runtime/io/parquet/format/metadata.h"
#include "runtime/stream/stream.h"

namespace tenon::engine::parquet {

struct WriteOptions {
  Codec codec = Codec::snappy;
  // Enough to spread a dictionary over, and few enough for a row group to be a morsel when it is read.
  size_t group_rows = size_t{128} << 10;
};

// Writes a whole file, with the rows in their order, and returns how many. Workers encode row groups in
// parallel. A row group has fewer rows than the options ask for if memory is short.
uint64_t write_rows(OperatorContext& context, const std::vector<std::string>& names, Stream& rows,
                    const WriteOptions& options, const Descriptor& file);

}  // namespace tenon::engine::parquet

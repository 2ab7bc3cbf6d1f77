#pragma once

#include "runtime/io/file/descriptor.h"
#include "runtime/scan/data_source.h"

namespace tenon::engine {

std::shared_ptr<const DataSource> open_parquet(const std::string& path);
// Returns the number of rows.
uint64_t write_parquet(OperatorContext& context, const std::vector<std::string>& names, Stream& rows,
                       const std::string& compression, const Descriptor& file);

}  // namespace tenon::engine

#pragma once

#include "runtime/io/parquet/scan/group_reader.h"

namespace tenon::engine::parquet {

// A phase that reads only the direct keys of the request's top bound, and the filtered columns. Returns the
// numbers of morsels that hold a whole result between them, and tightens the bound to that result's.
std::vector<size_t> find_top_morsels(OperatorContext& context, const File& file, const ScanRequest& request,
                                     std::span<const Morsel> morsels);

}  // namespace tenon::engine::parquet

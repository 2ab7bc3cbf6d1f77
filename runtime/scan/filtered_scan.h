#pragma once

#include <functional>
#include <vector>

#include "runtime/scan/data_source.h"

namespace tenon::engine {

// DataSource::scan for a source that can only choose columns. `read` is called once, with distinct columns in
// ascending order, and its batches then go through the request's filters.
StreamPtr filtered_scan(OperatorContext& context, ScanRequest request,
                        const std::function<StreamPtr(const std::vector<size_t>& columns)>& read);

}  // namespace tenon::engine

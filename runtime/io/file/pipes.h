#pragma once

#include <memory>
#include <string>

#include "runtime/io/file/descriptor.h"

namespace tenon::engine {

bool is_standard_input(const std::string& path);

// A temporary file with all that a pipe, a device or standard input gives; null if that is nothing. A query
// that names one twice gets the same copy, and so do all queries on standard input. Canceling `query` ends
// the wait.
std::shared_ptr<const Descriptor> copy_of_pipe(const QueryContext& query, const std::string& path);

}  // namespace tenon::engine

#pragma once

#include "runtime/io/parquet/format/metadata.h"

namespace tenon::engine::parquet {

// Parquet has no type for a duration. Arrow stores plain integers, and notes their unit in its own schema,
// which it adds to the footer. For each leaf, that unit; none if the schema cannot be read.
std::vector<std::optional<TimeUnit>> find_durations(std::string_view arrow_schema, size_t leaves);

}  // namespace tenon::engine::parquet

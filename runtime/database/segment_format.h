#pragma once

#include <string>
#include <string_view>

#include "runtime/storage/segment.h"

// A segment's values as a database file holds them; see docs/format.md.

namespace tenon::engine {

std::string write_segment_values(const SegmentFacts& facts, const ColumnData& data);

// Gives the narrow integers and dictionaries that scans filter on. `bytes` are padded as parquet::padding
// says. Throws bad_file_format if they do not fit `facts`.
PinnedValues read_segment_values(MemoryBudget& budget, const SegmentFacts& facts, std::string_view bytes);

}  // namespace tenon::engine

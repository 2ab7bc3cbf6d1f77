#pragma once

#include <memory>

#include "runtime/aggregate/aggregation.h"

namespace tenon::engine {

// The rows of `input`, whose last column is the word of their keys. Before some rows are passed on, their
// groups are brought into the cache, so that those misses overlap.
StreamPtr prefetch_groups(std::shared_ptr<Aggregation> aggregation, StreamPtr input);

}  // namespace tenon::engine

#pragma once

#include "runtime/stream/stream.h"

namespace tenon::engine {

inline constexpr size_t sample_groups = 32;

// The rows of `input`, with a last column that holds each row's group. Each morsel consists of random units:
// at most 256 rows of a stored table, or else whole morsels of the input, such as a file's row groups. The
// first n * sample_groups morsels are then a random sample in equal groups.
StreamPtr make_sampler(StreamPtr input, uint64_t seed);

}  // namespace tenon::engine

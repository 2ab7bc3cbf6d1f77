#pragma once

#include "runtime/stream/stream.h"

namespace tenon::engine {

inline constexpr size_t sample_groups = 32;

// The rows of `input`, with a last column that holds each row's group. If the input is stored, each morsel
// consists of random units of at most 256 rows. The first n * sample_groups morsels are then a random sample
// in equal groups. Any other input keeps its order, in one group.
StreamPtr make_sampler(StreamPtr input, uint64_t seed);

}  // namespace tenon::engine

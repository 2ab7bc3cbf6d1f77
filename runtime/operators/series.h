#pragma once

#include "runtime/stream/stream.h"

// generate_series. Its values are the last column of the result.
namespace tenon::engine {

// The last three columns of `input` are start, stop and step. The others are repeated for each value.
StreamPtr make_series(OperatorContext& context, StreamPtr input);

// One series of a type that fits int64_t, computed in parallel. `step` is not zero, and not an interval.
StreamPtr make_constant_series(OperatorContext& context, Type type, int64_t start, int64_t stop,
                               int64_t step);

}  // namespace tenon::engine

#pragma once

#include <cstdint>

namespace tenon::engine {

enum class WindowFunction : uint8_t {
  aggregate,
  row_number,
  rank,
  dense_rank,
  percent_rank,
  cume_dist,
  ntile,  // (buckets bigint), giving integer
  lag,    // (value, offset bigint, default of the value's type)
  lead,
  first_value,
  last_value,
  nth_value  // (value, n bigint)
};

enum class FrameUnit : uint8_t { rows, range, groups };
enum class FrameEdge : uint8_t {
  unbounded_preceding,
  preceding,
  current_row,
  following,
  unbounded_following
};
enum class FrameExclusion : uint8_t { none, current_row, group, ties };

}  // namespace tenon::engine

#pragma once

#include "runtime/functions/aggregate_function.h"
#include "runtime/sort/sort.h"
#include "runtime/window/window_kinds.h"

namespace tenon::engine {

// One window function. Columns are positions in the input.
struct WindowComputation {
  struct Bound {
    FrameEdge edge = FrameEdge::current_row;
    size_t column = 0;  // With an offset: that offset, or for RANGE the moved `range_key`.
  };

  WindowFunction function = WindowFunction::aggregate;
  Type result_type;
  AggregateFunctionPtr aggregate;
  std::vector<size_t> arguments;
  std::optional<size_t> filter;

  FrameUnit unit = FrameUnit::range;
  Bound start{FrameEdge::unbounded_preceding};
  Bound end;
  FrameExclusion exclusion = FrameExclusion::none;
  size_t range_key = 0;
};

struct WindowSpecification {
  std::vector<size_t> partition;
  std::vector<SortColumn> order;
  std::vector<WindowComputation> computations;
  // If so, the computations are ranks, and rows beyond that rank may be left out or ranked lower than they
  // are.
  std::optional<uint64_t> top;
};

// The columns of `input`, and then one for each computation. A partition that exceeds memory is paged.
StreamPtr make_window(OperatorContext& context, StreamPtr input, WindowSpecification specification);

}  // namespace tenon::engine

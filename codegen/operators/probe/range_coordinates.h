#pragma once

#include <span>
#include <vector>

#include "algebra/operators/join_methods.h"
#include "codegen/expressions/row.h"

// A join's inequalities as integers. Two rows can be partners only if each coordinate of the build side's is
// at most the probe side's bound.
namespace tenon::engine {

struct RangeCoordinates {
  std::vector<IrValue> values;
  IrValue any_null;  // It may not exist.
};

RangeCoordinates build_coordinates(std::span<const RangeKey> ranges, Row& row);
RangeCoordinates probe_bounds(std::span<const RangeKey> ranges, Row& row);

}  // namespace tenon::engine

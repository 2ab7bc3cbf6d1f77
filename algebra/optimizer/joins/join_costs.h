#pragma once

#include "algebra/operators/join.h"

namespace tenon::engine {

struct JoinChoice {
  JoinAlgorithm algorithm;
  std::string reason;
};

// For a join with an equality, which may use so many bytes of memory.
JoinChoice cheapest_algorithm(Join& join, double memory);

}  // namespace tenon::engine

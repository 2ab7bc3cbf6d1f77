#include "runtime/base/distinct_sketch.h"

#include <cmath>

namespace tenon::engine {

void DistinctSketch::merge(const DistinctSketch& other) {
  for (size_t i = 0; i < ranks_.size(); ++i) ranks_[i] = std::max(ranks_[i], other.ranks_[i]);
}

double DistinctSketch::estimate() const {
  const auto slots = static_cast<double>(ranks_.size());
  double inverse_sum = 0;
  size_t unused = 0;
  for (const uint8_t rank : ranks_) {
    inverse_sum += 1 / static_cast<double>(uint64_t{1} << rank);
    unused += rank == 0 ? 1 : 0;
  }
  const double bias = 0.7213 / (1 + 1.079 / slots);
  const double raw = bias * slots * slots / inverse_sum;
  // With few values, the share of unused slots says more.
  return raw <= 2.5 * slots && unused > 0 ? slots * std::log(slots / static_cast<double>(unused)) : raw;
}

}  // namespace tenon::engine

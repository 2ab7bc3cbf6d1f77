#include "runtime/join/mpsm/splitters.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace tenon::engine {
namespace {

using Histogram = std::vector<size_t>;

// The greatest cost of 32 workers over the mean.
double imbalance(SplitterPolicy policy, const Histogram& own, const Histogram& others) {
  constexpr size_t workers = 32;
  Histogram cdf(others.size() + 1);
  std::inclusive_scan(others.begin(), others.end(), cdf.begin() + 1);
  const Splitters splitters = choose_splitters(policy, own, cdf, workers);
  EXPECT_EQ(splitters.bounds.front(), 0);
  EXPECT_EQ(splitters.bounds.at(workers), splitters.slices.size());
  std::vector<double> costs;
  size_t sorted = 0;
  for (size_t worker = 0; worker < workers; ++worker) {
    size_t private_records = 0, public_records = 0;
    for (size_t slice = splitters.bounds[worker]; slice < splitters.bounds[worker + 1]; ++slice) {
      private_records += splitters.slices[slice].private_records;
      public_records += splitters.slices[slice].public_records;
    }
    sorted += private_records;
    costs.push_back(worker_cost(private_records, public_records, workers));
  }
  EXPECT_EQ(sorted, std::reduce(own.begin(), own.end()));
  return std::ranges::max(costs) * workers / std::reduce(costs.begin(), costs.end());
}

TEST(Splitters, BalanceOpposedSkew) {
  Histogram own(1024, 1000), others(1024, 40'000);
  std::fill_n(own.rbegin(), 205, 16'000);
  std::fill_n(others.begin(), 205, 640'000);
  EXPECT_LT(imbalance(SplitterPolicy::cost_balanced, own, others), 1.1);
  EXPECT_GT(imbalance(SplitterPolicy::equi_height, own, others), 2);
  EXPECT_GT(imbalance(SplitterPolicy::equi_width, own, others), 2);
}

TEST(Splitters, DivideOneKeyThatHoldsMostRowsOfEitherSide) {
  const Histogram even(1024, 1000);
  Histogram hot = even;
  hot[500] = 500'000'000;
  EXPECT_LT(imbalance(SplitterPolicy::cost_balanced, even, hot), 1.1);
  EXPECT_LT(imbalance(SplitterPolicy::cost_balanced, hot, even), 1.1);
}

}  // namespace
}  // namespace tenon::engine

#include "runtime/join/running_estimate.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace tenon::engine {
namespace {

constexpr size_t cell_count = sample_groups * sample_groups;
using Cells = std::array<double, cell_count>;

// Student's t for 95%, with the degrees of freedom of one side's groups.
static_assert(sample_groups == 32);
constexpr double interval_factor = 2.04;

// Large units of sorted inputs seldom meet, and until enough have, their totals say little of the variance.
constexpr ptrdiff_t least_met_groups = 16;

double total_of(const Cells& cells) {
  return std::accumulate(cells.begin(), cells.end(), 0.0);
}

// Of the cells' total, when their rows and their columns are drawn without replacement from a larger table
// (Cornfield and Tukey, 1956).
double standard_error(const Cells& cells, RunningEstimate::Sample left_sample,
                      RunningEstimate::Sample right_sample) {
  constexpr double groups = sample_groups;
  const double mean = total_of(cells) / cell_count;
  std::array<double, sample_groups> left_effects{}, right_effects{};
  for (size_t i = 0; i < cell_count; ++i) {
    left_effects[i / sample_groups] += (cells[i] - mean) / groups;
    right_effects[i % sample_groups] += (cells[i] - mean) / groups;
  }
  double left = 0, right = 0, both = 0;
  for (size_t i = 0; i < cell_count; ++i) {
    const double of_left = left_effects[i / sample_groups], of_right = right_effects[i % sample_groups];
    left += of_left * of_left;
    right += of_right * of_right;
    both += std::pow(cells[i] - mean - of_left - of_right, 2);
  }
  left *= left_sample.hidden_variance * (1 - left_sample.share) / (groups - 1);
  right *= right_sample.hidden_variance * (1 - right_sample.share) / (groups - 1);
  both *= (1 - left_sample.share) * (1 - right_sample.share) / ((groups - 1) * (groups - 1));
  return groups * std::sqrt(std::max(left + right - both, both));
}

// A ratio varies as the total of its residuals does. A group with a hot key draws the average towards its own
// values, which hides its residual, so each is scaled to what it would be against the other groups alone.
void keep_residuals(Cells& sums, const Cells& counts, double average) {
  std::array<double, sample_groups> left_counts{}, right_counts{};
  for (size_t i = 0; i < cell_count; ++i) {
    left_counts[i / sample_groups] += counts[i];
    right_counts[i % sample_groups] += counts[i];
  }
  const double count = total_of(counts);
  for (size_t i = 0; i < cell_count; ++i) {
    const double share = std::max(left_counts[i / sample_groups], right_counts[i % sample_groups]) / count;
    sums[i] = (sums[i] - average * counts[i]) / std::max(1 - share, 1.0 / sample_groups);
  }
}

}  // namespace

RunningEstimate::Total* RunningEstimate::totals(const Worker& worker) {
  totals_[worker.id].resize(cell_count * measures_.size());
  return totals_[worker.id].data();
}

void RunningEstimate::clear() {
  for (std::vector<Total>& totals : totals_) std::ranges::fill(totals, Total{});
}

std::vector<EstimatedValue> RunningEstimate::after(Sample left, Sample right) const {
  std::vector<EstimatedValue> estimates;
  const double pair_share = left.share * right.share;
  for (size_t measure = 0; measure < measures_.size(); ++measure) {
    const auto [kind, unit] = measures_[measure];
    Cells sums{}, counts{};
    for (const std::vector<Total>& totals : totals_) {
      for (size_t cell = 0; cell < cell_count && !totals.empty(); ++cell) {
        sums[cell] += totals[cell * measures_.size() + measure].sum * unit;
        counts[cell] += totals[cell * measures_.size() + measure].count;
      }
    }
    const double count = total_of(counts);
    if (count == 0 && kind != Kind::count) return {};
    if ((left.has_large_units || right.has_large_units) &&
        std::ssize(counts) - std::ranges::count(counts, 0) < least_met_groups)
      return {};
    Cells& cells = kind == Kind::count ? counts : sums;
    const double divisor = kind == Kind::average ? count : pair_share;
    const double value = total_of(cells) / divisor;
    if (kind == Kind::average) keep_residuals(cells, counts, value);
    // With no row seen, three or more would have been seen 95 times in 100.
    const double margin = count == 0 ? 3 * (1 - pair_share) / pair_share
                                     : interval_factor * standard_error(cells, left, right) / divisor;
    if (!std::isfinite(value + margin)) return {};
    estimates.push_back(
        {value, kind == Kind::count ? std::max(value - margin, count) : value - margin, value + margin});
  }
  return estimates;
}

}  // namespace tenon::engine

#include "runtime/join/mpsm/splitters.h"

#include <algorithm>
#include <cassert>
#include <cmath>
#include <numeric>

namespace tenon::engine {
namespace {

// No slice costs more than this fraction of a worker's share, which bounds the imbalance.
constexpr double slices_per_share = 16;

std::vector<KeySlice> cut_slices(std::span<const size_t> histogram, std::span<const size_t> cdf,
                                 size_t workers, bool cuts_heavy_clusters) {
  const size_t private_total = std::reduce(histogram.begin(), histogram.end());
  const size_t private_share = private_total / workers + 1;
  const double private_weight = worker_cost(private_share, 0, workers) / static_cast<double>(private_share);
  const double most_cost =
      (worker_cost(private_share, cdf.back() / workers, workers) + slices_per_share) / slices_per_share;
  std::vector<KeySlice> slices;
  for (size_t cluster = 0; cluster < histogram.size(); ++cluster) {
    const size_t own = histogram[cluster];
    const size_t others = cdf[cluster + 1] - cdf[cluster];
    if (own + others == 0) continue;
    const double private_cost = private_weight * static_cast<double>(own);
    const size_t count =
        cuts_heavy_clusters && workers > 1
            ? static_cast<size_t>((private_cost + static_cast<double>(others)) / most_cost) + 1
            : 1;
    // Cutting the public side leaves one worker to sort the private one, and cutting that has each slice read
    // all of the public side. The side that stays whole should be the lighter.
    for (KeySlice slice{cluster, 0, count, private_cost > static_cast<double>(others)}; slice.index < count;
         ++slice.index) {
      slice.private_records = slice.cuts_private ? slice.end_of(own) - slice.first_of(own)
                              : slice.index == 0 ? own
                                                 : 0;
      slice.public_records = slice.cuts_private ? others : slice.end_of(others) - slice.first_of(others);
      slices.push_back(slice);
    }
  }
  return slices;
}

// Gives each worker in turn as many slices as `most_cost` allows. The last bound tells how many were placed.
std::vector<size_t> fill_up_to(const std::vector<KeySlice>& slices, size_t workers, double most_cost) {
  std::vector<size_t> bounds{0};
  while (bounds.size() <= workers) {
    size_t end = bounds.back();
    for (size_t own = 0, others = 0; end < slices.size(); ++end) {
      own += slices[end].private_records;
      others += slices[end].public_records;
      if (worker_cost(own, others, workers) > most_cost) break;
    }
    bounds.push_back(end);
  }
  return bounds;
}

// Minimises the greatest cost, by bisection.
std::vector<size_t> balance_cost(const std::vector<KeySlice>& slices, size_t workers) {
  size_t own = 0, others = 0;
  for (const KeySlice& slice : slices) {
    own += slice.private_records;
    others += slice.public_records;
  }
  double too_low = 0;
  double enough = worker_cost(own, others, workers);
  while (enough - too_low > 0.001 * enough + 1) {
    const double middle = (too_low + enough) / 2;
    (fill_up_to(slices, workers, middle).back() == slices.size() ? enough : too_low) = middle;
  }
  return fill_up_to(slices, workers, enough);
}

}  // namespace

double worker_cost(size_t private_records, size_t public_records, size_t workers) {
  const auto own = static_cast<double>(private_records);
  return own * std::log2(std::max(own, 1.0)) + static_cast<double>(workers) * own +
         static_cast<double>(public_records);
}

Splitters choose_splitters(SplitterPolicy policy, std::span<const size_t> histogram,
                           std::span<const size_t> cdf, size_t workers) {
  assert(workers > 0 && cdf.size() == histogram.size() + 1 && std::ranges::is_sorted(cdf));
  Splitters result{cut_slices(histogram, cdf, workers, policy == SplitterPolicy::cost_balanced)};
  const std::vector<KeySlice>& slices = result.slices;
  if (policy == SplitterPolicy::cost_balanced) {
    result.bounds = balance_cost(slices, workers);
    assert(result.bounds.size() == workers + 1 && result.bounds.back() == slices.size());
    return result;
  }
  const bool by_height = policy == SplitterPolicy::equi_height;
  const size_t total = by_height        ? std::reduce(histogram.begin(), histogram.end())
                       : slices.empty() ? 0
                                        : slices.back().cluster + 1 - slices[0].cluster;
  size_t records_before = 0;
  for (size_t i = 0; i < slices.size(); records_before += slices[i++].private_records) {
    const size_t position = by_height ? records_before : slices[i].cluster - slices[0].cluster;
    while (result.bounds.size() < workers && position * workers >= result.bounds.size() * total)
      result.bounds.push_back(i);
  }
  result.bounds.resize(workers + 1, slices.size());
  return result;
}

}  // namespace tenon::engine

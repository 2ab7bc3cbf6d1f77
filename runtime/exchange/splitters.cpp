#include "runtime/exchange/splitters.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

namespace tenon::engine {
namespace {

// A key that was drawn less often may have been drawn by chance.
constexpr size_t least_draws_of_hot_key = 4;
// Spreading one side's rows does not pay if it copies many more of the other's.
constexpr double most_copied_per_spread_row = 4;

struct SampledKey {
  struct Count {
    double rows = 0;
    size_t draws = 0;

    bool is_hot() const { return draws >= least_draws_of_hot_key; }
  };
  Count left, right;

  const Count& of(Side side) const { return side == Side::left ? left : right; }

  // The rows that its task reads and, where they can be told, the pairs that it makes.
  double cost(JoinKind kind) const {
    const bool makes_pairs = kind <= JoinKind::full && left.is_hot() && right.is_hot();
    return left.rows + right.rows + (makes_pairs ? left.rows * right.rows : 0);
  }

  std::optional<Side> side_to_spread(JoinKind kind) const {
    const Side larger = left.rows >= right.rows ? Side::left : Side::right;
    for (const Side side : {larger, opposite(larger)}) {
      if (may_copy(kind, opposite(side)) && of(side).is_hot() &&
          of(opposite(side)).rows <= most_copied_per_spread_row * of(side).rows)
        return side;
    }
    return {};
  }
};

uint64_t share_of(double fraction) {
  return static_cast<uint64_t>(std::ldexp(std::clamp(fraction, 0.0, 0.999999), 64));
}

}  // namespace

std::vector<Splitter> even_splitters(size_t ranges) {
  std::vector<Splitter> splitters;
  for (size_t range = 1; range < ranges; ++range) splitters.push_back({UINT64_MAX / ranges * range});
  return splitters;
}

std::vector<Splitter> balanced_splitters(std::span<const KeySample> left, std::span<const KeySample> right,
                                         JoinKind kind, size_t ranges) {
  std::map<uint64_t, SampledKey> keys;
  for (const auto& [samples, side] :
       {std::pair(left, &SampledKey::left), std::pair(right, &SampledKey::right)}) {
    for (const KeySample& sample : samples) {
      for (const uint64_t key : sample.keys) {
        SampledKey::Count& count = keys[key].*side;
        count = {count.rows + sample.weight, count.draws + 1};
      }
    }
  }
  if (keys.empty()) return even_splitters(ranges);
  double total = 0, before = 0;
  for (const auto& entry : keys) total += entry.second.cost(kind);

  std::vector<Splitter> splitters;
  for (const auto& [key, sampled] : keys) {
    const double cost = sampled.cost(kind);
    while (splitters.size() + 1 < ranges) {
      const double cut = total * static_cast<double>(splitters.size() + 1) / static_cast<double>(ranges);
      const double fraction = (cut - before) / cost;
      if (fraction >= 1) break;
      if (const std::optional<Side> side = sampled.side_to_spread(kind)) {
        splitters.push_back({key, share_of(fraction), *side});
      } else {
        splitters.push_back({fraction < 0.5 || key == UINT64_MAX ? key : key + 1});
      }
    }
    before += cost;
  }
  return splitters;
}

Ranges ranges_of(std::span<const Splitter> splitters, Side side, uint64_t key, uint64_t row_hash) {
  const auto range_at = [&](uint64_t share) {
    const auto place = [](const Splitter& splitter) { return std::pair(splitter.key, splitter.share); };
    return static_cast<size_t>(std::ranges::upper_bound(splitters, std::pair(key, share), {}, place) -
                               splitters.begin());
  };
  const size_t last = range_at(UINT64_MAX);
  if (last == 0 || splitters[last - 1].key != key) return {last, last};
  if (splitters[last - 1].spread != side) return {range_at(0), last};
  const size_t own = range_at(row_hash);
  return {own, own};
}

}  // namespace tenon::engine

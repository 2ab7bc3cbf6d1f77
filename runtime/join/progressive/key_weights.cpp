#include "runtime/join/progressive/key_weights.h"

#include <algorithm>

#include "runtime/join/mpsm/key_reader.h"

namespace tenon::engine {

void KeyWeights::add_key(BothSides<size_t> rows) {
  const double pairs = static_cast<double>(rows[0]) * static_cast<double>(rows[1]);
  for (const Side side : {Side::left, Side::right}) {
    const auto own = static_cast<double>(rows.of(side));
    Sums& sums = sums_.of(side);
    sums = {sums.rows + own, sums.weight + own * own, sums.pairs + pairs, sums.paired_weight + pairs * own};
  }
}

void KeyWeights::add_records(RunningJoin& join, Records private_records, Records public_records) {
  constexpr size_t records_per_task = 16384;
  const KeyReader own_keys(join, join.private_input), other_keys(join, join.public_input);
  std::vector<uint64_t> bounds{0};
  for (size_t i = records_per_task; i < public_records.count; i += records_per_task)
    bounds.push_back(other_keys.at(public_records.words, i));
  for (size_t i = records_per_task; i < private_records.count; i += records_per_task)
    bounds.push_back(own_keys.at(private_records.words, i));
  std::ranges::sort(bounds);
  bounds.push_back(KeyReader::past_all_keys);

  std::vector<KeyWeights> parts(bounds.size() - 1);
  join.context.phase("weigh_keys", parts.size(), [&](Worker&, size_t task) {
    const Records own = own_keys.within(private_records, bounds[task], bounds[task + 1]);
    const Records others = other_keys.within(public_records, bounds[task], bounds[task + 1]);
    KeyWeights part;
    for (size_t i = 0, j = 0; i < own.count || j < others.count;) {
      const uint64_t key = std::min(i < own.count ? own_keys.at(own.words, i) : UINT64_MAX,
                                    j < others.count ? other_keys.at(others.words, j) : UINT64_MAX);
      BothSides<size_t> rows{};
      for (; i < own.count && own_keys.at(own.words, i) == key; ++i) ++rows.of(join.private_input.side());
      for (; j < others.count && other_keys.at(others.words, j) == key; ++j)
        ++rows.of(join.public_input.side());
      part.add_key(rows);
    }
    parts[task] = part;
  });
  for (const KeyWeights& part : parts) {
    for (const Side side : {Side::left, Side::right}) {
      const Sums &before = sums_.of(side), &more = part.sums_.of(side);
      sums_.of(side) = {before.rows + more.rows, before.weight + more.weight, before.pairs + more.pairs,
                        before.paired_weight + more.paired_weight};
    }
  }
}

// That variance grows with the mean weight of the other input's rows in the result. The pairs give one guess
// at it, and all sampled rows another.
double KeyWeights::hidden_variance(Side side) const {
  const Sums& other = sums_.of(opposite(side));
  return other.pairs == 0 ? 1
                          : std::max(1.0, other.weight / other.rows / (other.paired_weight / other.pairs));
}

}  // namespace tenon::engine

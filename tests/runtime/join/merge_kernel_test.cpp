#include "runtime/join/mpsm/merge_kernel.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

#include "tests/runtime/instruction_sets.h"

namespace tenon::engine {
namespace {

using Keys = std::vector<uint32_t>;
using Matches = std::vector<std::pair<uint32_t, uint32_t>>;

Keys sorted_keys(std::mt19937& random, size_t count, uint32_t least, uint32_t most) {
  Keys keys(count);
  for (uint32_t& key : keys) key = std::uniform_int_distribution<uint32_t>(least, most)(random);
  std::ranges::sort(keys);
  return keys;
}

// In several calls, as a long run is merged.
Matches merged(Keys keys, Keys probes, unsigned loose_bits, size_t step) {
  const size_t key_count = keys.size(), probe_count = probes.size();
  keys.resize(key_count + merge_padding, UINT32_MAX);
  probes.resize(probe_count + merge_padding);
  Keys key_positions(step + merge_padding), probe_positions(step + merge_padding);
  Matches matches;
  size_t next_key = 0;
  for (size_t first = 0; first < probe_count; first += step) {
    const size_t count =
        merge_keys({keys.data(), key_count}, next_key, {&probes[first], std::min(step, probe_count - first)},
                   loose_bits, key_positions.data(), probe_positions.data());
    for (size_t i = 0; i < count; ++i) matches.emplace_back(key_positions[i], first + probe_positions[i]);
  }
  return matches;
}

using MergeKernel = test::WithInstructionSet;

TEST_P(MergeKernel, FindsWhatBinarySearchFinds) {
  std::mt19937 random(1);
  const std::pair<uint32_t, uint32_t> ranges[] = {{0, 40},
                                                  {0, 3000},
                                                  {UINT32_MAX - 60, UINT32_MAX},
                                                  {INT32_MAX - 200U, INT32_MAX + 200U},
                                                  {0, UINT32_MAX}};
  for (int round = 0; round < 1500; ++round) {
    const auto [least, most] = ranges[round % std::size(ranges)];
    Keys keys = sorted_keys(random, random() % (round % 2 == 0 ? 40 : 900), least, most);
    keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
    Keys probes = sorted_keys(random, random() % (round % 3 == 0 ? 20 : 900), least, most);
    const unsigned loose_bits = random() % 2 * (random() % 12);
    std::shuffle(probes.begin(), probes.end(), random);
    std::ranges::sort(probes, {}, [=](uint32_t probe) { return probe >> loose_bits; });
    Matches expected;
    for (uint32_t i = 0; i < probes.size(); ++i) {
      const auto found = std::ranges::lower_bound(keys, probes[i]);
      ASSERT_EQ(interpolation_search(keys, probes[i]), found - keys.begin());
      if (found != keys.end() && *found == probes[i]) expected.emplace_back(found - keys.begin(), i);
    }
    ASSERT_EQ(merged(keys, probes, loose_bits, 1 + random() % 300), expected) << "round " << round;
  }
}

INSTANTIATE_TEST_SUITE_P(EachInstructionSet, MergeKernel, test::each_instruction_set());

}  // namespace
}  // namespace tenon::engine

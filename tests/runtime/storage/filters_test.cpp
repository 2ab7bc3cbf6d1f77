#include <numeric>
#include <random>
#include <set>

#include "runtime/functions/find_text.h"
#include "runtime/scan/column_data.h"
#include "runtime/scan/join_filter.h"
#include "runtime/stream/batch.h"
#include "tests/runtime/instruction_sets.h"

namespace tenon::engine {
namespace {

using Filters = test::WithInstructionSet;

template <class T>
void expect_rows_within_a_range(std::mt19937_64& random) {
  std::vector<T> stored(1 + random() % batch_capacity);
  for (T& value : stored) value = static_cast<T>(random());
  const T one = static_cast<T>(random()), other = stored[random() % stored.size()];
  const IntegerRange range{std::min(one, other), std::max(one, other)};
  std::vector<int64_t> expected;
  std::ranges::copy_if(stored, std::back_inserter(expected),
                       [&](T value) { return value >= range.min && value <= range.max; });

  std::vector<uint64_t> mask(scan_kernels::mask_words(stored.size()), UINT64_MAX);
  mask.back() >>= 64 * mask.size() - stored.size();
  const ColumnData data{.width = sizeof(int64_t), .values = {stored.data(), sizeof(T)}};
  scan_kernels::keep_within(data.values, stored.size(), range, mask.data());
  const size_t count = scan_kernels::count_up_to(mask.data(), mask.size(), batch_capacity).bits;
  const Selection masked{Selection::Kind::masked, count, 0, stored.size(), mask.data()};
  std::vector<uint32_t> positions(count + scan_kernels::slack);
  masked.list(positions.data());
  for (const Selection& selection : {masked, Selection::listed({positions.data(), count})}) {
    std::vector<int64_t> decoded(count);
    data.decode(selection, decoded.data());
    ASSERT_EQ(decoded, expected);
  }
}

TEST_P(Filters, AScanDecodesTheRowsWithinARange) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 50; ++round) {
    expect_rows_within_a_range<int8_t>(random);
    expect_rows_within_a_range<int16_t>(random);
    expect_rows_within_a_range<int32_t>(random);
    expect_rows_within_a_range<int64_t>(random);
  }
}

TEST_P(Filters, AJoinFilterPassesEveryKeyAndFewOthers) {
  std::mt19937_64 random(2);
  MemoryBudget budget;
  for (int round = 0; round < 300; ++round) {
    const uint64_t span = std::array<uint64_t, 4>{40, 5000, 1'000'000, uint64_t{1} << 50}[round % 4];
    const auto draw = [&] { return static_cast<int64_t>(random() % span) - 20; };
    std::vector<int64_t> keys(1 + random() % 500), probes(1 + random() % batch_capacity);
    std::ranges::generate(keys, draw);
    std::ranges::generate(probes, [&] { return random() % 2 == 0 ? draw() : keys[random() % keys.size()]; });
    probes.front() = round % 2 == 0 ? INT64_MIN : INT64_MAX;
    if (round % 3 == 0) std::ranges::sort(probes);
    const std::set<int64_t> wanted(keys.begin(), keys.end());

    JoinFilter filter;
    filter.start(budget, {*wanted.begin(), *wanted.rbegin()}, keys.size());
    filter.add(keys.data(), keys.size());
    std::vector<uint32_t> passed(probes.size() + 16), expected;
    passed.resize(filter.select(probes.data(), probes.size(), passed.data()));
    for (uint32_t i = 0; i < probes.size(); ++i) {
      if (wanted.contains(probes[i])) expected.push_back(i);
    }
    ASSERT_TRUE(std::ranges::includes(passed, expected)) << "round " << round;
    ASSERT_LE(passed.size(), expected.size() + (round % 4 == 3 ? probes.size() / 20 + 2 : 0))
        << "round " << round;
  }
}

TEST_P(Filters, TextIsFoundWhereTheLibraryFindsIt) {
  std::mt19937_64 random(3);
  const auto text_of = [&](size_t size) {
    std::string text(size, 'a');
    for (char& letter : text) letter = static_cast<char>('a' + random() % 3);
    return text;
  };
  for (int round = 0; round < 5000; ++round) {
    const std::string text = text_of(random() % 200), part = text_of(random() % 8);
    ASSERT_EQ(find_text(text, part), text.find(part)) << text << " " << part;
  }
}

INSTANTIATE_TEST_SUITE_P(EachInstructionSet, Filters, test::each_instruction_set());

}  // namespace
}  // namespace tenon::engine

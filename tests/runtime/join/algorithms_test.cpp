// Every algorithm and kind of join, against nested loops.
#include <gtest/gtest.h>

#include <map>
#include <random>

#include "runtime/base/simd.h"
#include "runtime/join/algorithms.h"
#include "tests/runtime/join_support.h"

namespace tenon::engine::test {
namespace {

struct Shape {
  size_t left_rows, right_rows;
  int64_t keys, key_step;
  bool has_nulls;
};

// Rows of a key, a number and a text.
Rows make_rows(std::mt19937_64& random, size_t count, const Shape& shape) {
  Rows rows;
  for (size_t i = 0; i < count; ++i) {
    const Value key = shape.has_nulls && random() % 9 == 0
                          ? Value::null(TypeId::bigint)
                          : Value::bigint(static_cast<int64_t>(random() % shape.keys) * shape.key_step - 5);
    rows.push_back({key, Value::integer(static_cast<int32_t>(i)),
                    Value::text("a text of some length, number " + std::to_string(i))});
  }
  return rows;
}

Rows expected_rows(JoinKind kind, const Rows& left, const Rows& right) {
  std::multimap<int64_t, size_t> index;
  for (size_t i = 0; i < right.size(); ++i) {
    if (!right[i][0].is_null()) index.emplace(right[i][0].cell().as<int64_t>(), i);
  }
  Rows result;
  std::vector<bool> is_matched(right.size());
  for (const TestRow& row : left) {
    const auto [first, end] = row[0].is_null() ? std::pair(index.end(), index.end())
                                               : index.equal_range(row[0].cell().as<int64_t>());
    if (kind == JoinKind::mark) result.push_back({row[1], Value::boolean(first != end)});
    if (kind == (first != end ? JoinKind::semi : JoinKind::anti)) result.push_back({row[1]});
    if (kind > JoinKind::full) continue;
    if (first == end && keeps_unmatched(kind, Side::left))
      result.push_back({row[1], Value::null(TypeId::text)});
    for (auto partner = first; partner != end; ++partner) {
      result.push_back({row[1], right[partner->second][2]});
      is_matched[partner->second] = true;
    }
  }
  for (size_t i = 0; i < right.size() && keeps_unmatched(kind, Side::right); ++i) {
    if (!is_matched[i]) result.push_back({Value::null(TypeId::integer), right[i][2]});
  }
  return sorted(result);
}

StreamPtr make_join(TestQuery& test, JoinAlgorithm algorithm, JoinKind kind, Side private_side,
                    const Shape& shape, const Rows& left, const Rows& right) {
  const Schema schema{{TypeId::bigint, shape.has_nulls, IntegerRange{-5, shape.keys * shape.key_step}},
                      {TypeId::integer, false},
                      {TypeId::text, false}};
  TestJoin join{algorithm, kind, private_side, {{Side::left, 1}}};
  if (kind <= JoinKind::full) join.output.push_back({Side::right, 2});
  join.estimated_rows = {{static_cast<double>(left.size()), static_cast<double>(right.size())}};
  return join_of(test.context, stream_of(test.query, schema, left), stream_of(test.query, schema, right),
                 join);
}

class Join : public testing::TestWithParam<JoinAlgorithm> {
  void TearDown() override { simd_level() = best_simd_level(); }
};

TEST_P(Join, GivesThePairsOfNestedLoops) {
  const Shape shapes[] = {{0, 20, 10, 1, true},
                          {20, 0, 10, 1, false},
                          {3000, 2500, 4000, 1, true},
                          {150, 120, 2, 1, false},
                          {900, 2000, 1500, 1'000'003, false},
                          {500, 700, 600, int64_t{1} << 52, true}};
  std::mt19937_64 random(7);
  for (const Shape& shape : shapes) {
    const Rows left = make_rows(random, shape.left_rows, shape),
               right = make_rows(random, shape.right_rows, shape);
    for (const JoinKind kind : {JoinKind::inner, JoinKind::left, JoinKind::right, JoinKind::full,
                                JoinKind::semi, JoinKind::anti, JoinKind::mark}) {
      const Rows expected = expected_rows(kind, left, right);
      for (const Side side : {Side::left, Side::right}) {
        Settings settings = settings_with(1 + random() % 5, 100);
        settings.mpsm_splitters = static_cast<SplitterPolicy>(random() % 3);
        settings.progressive_variant = static_cast<ProgressiveVariant>(random() % 4);
        simd_level() = std::min(best_simd_level(), static_cast<SimdLevel>(random() % 3));
        settings.debug_numa_nodes = 2;
        TestQuery test(settings);
        ASSERT_EQ(sorted(collect(test.query, *make_join(test, GetParam(), kind, side, shape, left, right))),
                  expected)
            << shape.left_rows << " rows, kind " << static_cast<int>(kind);
        EXPECT_EQ(test.memory.used(), 0);
      }
    }
  }
}

// Raising the limit step by step makes one allocation after another the first to fail.
TEST_P(Join, EndsCleanlyWhereverMemoryRunsOut) {
  const Shape shape{2000, 3000, 2500, 1, true};
  std::mt19937_64 random(3);
  const Rows left = make_rows(random, shape.left_rows, shape),
             right = make_rows(random, shape.right_rows, shape);
  size_t failures = 0;
  for (size_t limit = 1000;; limit += limit / 8) {
    TestQuery test(settings_with(2, 500, limit));
    Rows rows;
    const std::string error = error_of([&] {
      rows =
          collect(test.query, *make_join(test, GetParam(), JoinKind::full, Side::left, shape, left, right));
    });
    ASSERT_EQ(test.memory.used(), 0);
    if (error == "no error") {
      EXPECT_EQ(sorted(rows), expected_rows(JoinKind::full, left, right));
      break;
    }
    ASSERT_TRUE(error.starts_with("53200")) << error;
    ++failures;
  }
  EXPECT_GT(failures, 10);
}

// Its slices are cut from the private input, or from the public one.
TEST_P(Join, DividesAHotKey) {
  const Shape shape{300, 3000, 400, 1, false};
  std::mt19937_64 random(11);
  Rows few = make_rows(random, shape.left_rows, shape), many = make_rows(random, shape.right_rows, shape);
  few[0][0] = few[1][0] = Value::bigint(70);
  for (size_t i = 0; i < many.size(); ++i) {
    if (i % 4 != 0) many[i][0] = Value::bigint(70);
  }
  for (const JoinKind kind : {JoinKind::inner, JoinKind::left, JoinKind::full, JoinKind::semi}) {
    for (const auto& [left, right] : {std::pair(&few, &many), std::pair(&many, &few)}) {
      const Rows expected = expected_rows(kind, *left, *right);
      for (const Side side : {Side::left, Side::right}) {
        TestQuery test(settings_with(3, 100));
        ASSERT_EQ(sorted(collect(test.query, *make_join(test, GetParam(), kind, side, shape, *left, *right))),
                  expected)
            << "kind " << static_cast<int>(kind);
      }
    }
  }
}

std::vector<JoinAlgorithm> algorithms_with_phases() {
  std::vector<JoinAlgorithm> algorithms;
  for (const JoinAlgorithmTraits& traits : join_algorithms()) {
    if (traits.phases != nullptr) algorithms.push_back(traits.id);
  }
  return algorithms;
}

INSTANTIATE_TEST_SUITE_P(EachAlgorithm, Join, testing::ValuesIn(algorithms_with_phases()),
                         [](const auto& one) { return std::string(name_of(one.param)); });

TEST(DiskJoin, JoinsOneKeyWhoseRowsExceedMemory) {
  const Shape shape{3, 60'000, 1, 1, false};
  std::mt19937_64 random(5);
  const Rows left = make_rows(random, shape.left_rows, shape),
             right = make_rows(random, shape.right_rows, shape);
  for (const Side side : {Side::left, Side::right}) {
    for (const JoinAlgorithm algorithm :
         {JoinAlgorithm::d_mpsm, JoinAlgorithm::disk_radix_merge, JoinAlgorithm::progressive}) {
      TestQuery test(settings_with(2, 5000, 2'000'000));
      EXPECT_EQ(
          sorted(collect(test.query, *make_join(test, algorithm, JoinKind::full, side, shape, left, right))),
          expected_rows(JoinKind::full, left, right));
      EXPECT_GT(test.query.spilled_bytes(), 2'000'000);
    }
  }
}

}  // namespace
}  // namespace tenon::engine::test

#include <gtest/gtest.h>

#include <thread>

#include "runtime/memory/block.h"
#include "runtime/operators/basic_streams.h"
#include "runtime/operators/series.h"
#include "tests/runtime/support.h"

namespace tenon::engine::test {
namespace {

TEST(Phase, RunsEachTaskOnce) {
  TestQuery test(settings_with(7));
  std::vector<int> runs(1000);
  test.context.phase("count", runs.size(), [&](Worker&, size_t task) { ++runs[task]; });
  EXPECT_EQ(runs, std::vector<int>(1000, 1));
}

TEST(Phase, StopsAllWorkersAtTheFirstErrorAndFreesTheirMemory) {
  TestQuery test(settings_with(4));
  const auto body = [&](Worker& worker) {
    const Block held(test.context.memory(), 1 << 20);
    if (worker.id == 0) throw Error(sqlstate::division_by_zero, "first");
    for (;;) worker.poll();
  };
  EXPECT_EQ(error_of([&] { test.context.phase("fail", body); }), "22012: first");
  EXPECT_EQ(test.memory.used(), 0);
}

TEST(Phase, EndsWhenCanceledFromAnotherThread) {
  TestQuery test;
  const std::jthread canceler([&] { test.query.cancel(); });
  const auto endless = [](Worker& worker) {
    for (;;) worker.poll();
  };
  EXPECT_TRUE(error_of([&] { test.context.phase("spin", endless); }).starts_with("57014"));
}

TEST(Limit, TakesRowsInOrderAndStopsAnEndlessInput) {
  TestQuery test(settings_with(5, 3));
  const StreamPtr rows = make_limit(
      test.context, make_constant_series(test.query.add_operator(), TypeId::bigint, 0, int64_t{1} << 50, 1),
      2, 1000);
  EXPECT_EQ(collect(test.query, *rows), (Rows{{Value::bigint(1000)}, {Value::bigint(1001)}}));
}

}  // namespace
}  // namespace tenon::engine::test

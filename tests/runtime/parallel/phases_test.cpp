#include <gtest/gtest.h>

#include <latch>
#include <mutex>
#include <set>
#include <thread>

#include "runtime/base/resources.h"
#include "runtime/memory/block.h"
#include "runtime/operators/basic_streams.h"
#include "runtime/operators/series.h"
#include "runtime/parallel/worker_threads.h"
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

TEST(Phase, QueriesShareOneSetOfThreads) {
  const unsigned workers = usable_cores() + 2;
  std::mutex mutex;
  unsigned running = 0, most_running = 0, calls = 0;
  std::vector<std::jthread> queries(8);
  for (std::jthread& query : queries) {
    query = std::jthread([&] {
      const auto count = [&, own_thread = std::this_thread::get_id()](Worker&) {
        const unsigned pooled = std::this_thread::get_id() == own_thread ? 0 : 1;
        std::unique_lock lock(mutex);
        ++calls;
        most_running = std::max(most_running, running += pooled);
        lock.unlock();
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
        lock.lock();
        running -= pooled;
      };
      TestQuery test(settings_with(workers));
      for (int phase = 0; phase < 5; ++phase) test.context.phase("count", count);
    });
  }
  queries.clear();
  EXPECT_EQ(calls, 8 * 5 * workers);
  EXPECT_GT(most_running, 0);
  EXPECT_LT(most_running, workers);
}

// The second query's workers wait for each other, so it ends only if it gets all its threads.
TEST(Phase, AQueryThatWaitsLendsItsCores) {
  const unsigned workers = usable_cores() + 1;
  std::latch first_waits(workers), second_runs(workers);
  const std::jthread first([&] {
    TestQuery(settings_with(workers)).context.phase("wait", [&](Worker&) {
      first_waits.arrive_and_wait();
      const LendCore lent;
      second_runs.wait();
    });
  });
  first_waits.wait();
  std::vector<std::thread::id> threads(workers);
  TestQuery(settings_with(workers)).context.phase("meet", [&](Worker& worker) {
    threads[worker.id] = std::this_thread::get_id();
    second_runs.arrive_and_wait();
  });
  EXPECT_EQ(std::set(threads.begin(), threads.end()).size(), workers);
}

Settings on_two_nodes(unsigned workers) {
  Settings settings = settings_with(workers);
  settings.debug_numa_nodes = 2;
  return settings;
}

TEST(Phase, FewTasksAreSpreadOverTheNodes) {
  TestQuery test(on_two_nodes(8));
  std::latch all_run(2);
  std::array<std::atomic<int>, 2> on_node{};
  test.context.phase("look", 2, [&](Worker& worker, size_t) {
    ++on_node[worker.node];
    all_run.arrive_and_wait();
  });
  EXPECT_TRUE(on_node[0] == 1 && on_node[1] == 1);
}

TEST(Morsels, AWorkerTakesThoseOfItsNodeFirstUnlessOrderMatters) {
  struct OrderedSink final : Sink {
    void consume(Worker& /*worker*/, const Batch& /*batch*/) override {}
  } ordered;
  FunctionSink unordered([](Worker&, const Batch&) {});
  const auto order_for = [](Sink& sink) {
    std::vector<size_t> order;
    run_local_morsels(TestQuery(on_two_nodes(1)).context, "scan", std::array{1U, 0U, 1U, 0U}, sink,
                      [&](Worker&, size_t morsel) { order.push_back(morsel); });
    return order;
  };
  EXPECT_EQ(order_for(unordered), (std::vector<size_t>{1, 3, 0, 2}));
  EXPECT_EQ(order_for(ordered), (std::vector<size_t>{0, 1, 2, 3}));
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

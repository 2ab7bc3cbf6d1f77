// Runs in a guest with two NUMA nodes, and asks its kernel where pages and threads really are.
#include <gtest/gtest.h>
#include <numa.h>
#include <numaif.h>
#include <sched.h>

#include "runtime/base/topology.h"
#include "runtime/join/mpsm/runs.h"
#include "runtime/operators/series.h"
#include "tests/runtime/join_support.h"

namespace tenon::engine::test {
namespace {

double share_on_node(const Block& block, int node) {
  constexpr size_t page_size = 4096;
  double pages = 0, on_node = 0;
  for (size_t offset = 0; offset < block.size(); offset += page_size, ++pages) {
    int actual = -1;
    get_mempolicy(&actual, nullptr, 0, block.data() + offset, MPOL_F_NODE | MPOL_F_ADDR);
    on_node += actual == node ? 1 : 0;
  }
  return on_node / pages;
}

StreamPtr keys(TestQuery& test) {
  return make_constant_series(test.query.add_operator(), TypeId::bigint, 1, 1'000'000, 1);
}

TEST(Numa, WorkersRunOnTheirNodes) {
  ASSERT_EQ(Topology::machine().node_count(), 2);
  TestQuery test(settings_with(4));
  test.context.phase("look", [](Worker& worker) {
    EXPECT_EQ(worker.node, worker.id / 2);
    EXPECT_EQ(numa_node_of_cpu(sched_getcpu()), worker.node);
  });
}

TEST(Numa, ASharedTableIsStripedOverTheNodes) {
  MemoryBudget budget;
  const Block table(budget, 16 << 20, {Placement::interleaved});
  std::memset(table.data(), 1, table.size());
  EXPECT_NEAR(share_on_node(table, 1), 0.5, 0.05);
}

TEST(Numa, RunsLieOnTheirWorkersNodesAndRemoteReadsAreCounted) {
  TestQuery test(settings_with(4, 10'000));
  TestJoin join{.algorithm = JoinAlgorithm::p_mpsm, .estimated_rows = {{1e6, 1e6}}};
  run_for_effect(*join_of(test.context, keys(test), keys(test), join));

  std::array<size_t, 2> records{};
  join.body = [&](JoinRun& running) {
    auto& sorting = static_cast<RunningJoin&>(running);
    for (const engine::Run& run : sort_into_runs(sorting, sorting.public_input, "sort")) {
      EXPECT_EQ(share_on_node(run.records, static_cast<int>(run.node)), 1);
      records.at(run.node) += run.count;
    }
  };
  run_for_effect(*join_of(test.query.add_operator(), keys(test), keys(test), join));
  EXPECT_GT(std::min(records[0], records[1]), 0);

  const auto& phases = test.context.profile().phases;
  const auto merge = std::ranges::find(phases, "merge", &PhaseProfile::name);
  ASSERT_NE(merge, phases.end());
  uint64_t local = 0, remote = 0;
  for (const WorkerCounters& worker : merge->workers) {
    local += worker.local_bytes;
    remote += worker.remote_bytes;
  }
  EXPECT_EQ(local + remote, 8'000'000);
  EXPECT_GT(std::min(local, remote), 0);
}

}  // namespace
}  // namespace tenon::engine::test

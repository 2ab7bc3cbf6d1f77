// Runs in a guest with two NUMA nodes, and asks its kernel where pages and threads really are.
#include <gtest/gtest.h>
#include <numa.h>
#include <numaif.h>
#include <sched.h>

#include <condition_variable>

#include "runtime/base/topology.h"
#include "runtime/join/mpsm/runs.h"
#include "runtime/operators/series.h"
#include "runtime/storage/table_scan.h"
#include "runtime/stream/transform.h"
#include "tests/runtime/join_support.h"

namespace tenon::engine::test {
namespace {

int node_of(const void* address) {
  int node = -1;
  get_mempolicy(&node, nullptr, 0, const_cast<void*>(address), MPOL_F_NODE | MPOL_F_ADDR);
  return node;
}

using Bytes = std::pair<size_t, size_t>;  // Local and remote.

Bytes bytes_read(const OperatorContext& context, std::string_view phase) {
  Bytes bytes;
  for (const PhaseProfile& one : context.profile().phases) {
    for (const WorkerCounters& worker : one.workers) {
      if (one.name == phase) bytes = {bytes.first + worker.local_bytes, bytes.second + worker.remote_bytes};
    }
  }
  return bytes;
}

struct OneColumn final : DataSource {
  std::string name() const override { return "keys"; }
  const std::vector<ColumnDefinition>& columns() const override { return definitions; }
  double estimated_rows() const override { return 0; }
  ColumnStatistics statistics(size_t /*column*/) const override { return {}; }
  StreamPtr scan(OperatorContext& /*context*/, ScanRequest /*request*/) const override { return nullptr; }

  std::vector<ColumnDefinition> definitions{{"k", TypeId::bigint}};
};

double share_on_node(const Block& block, int node) {
  constexpr size_t page_size = 4096;
  double pages = 0, on_node = 0;
  for (size_t offset = 0; offset < block.size(); offset += page_size, ++pages)
    on_node += node_of(block.data() + offset) == node ? 1 : 0;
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

  const auto [local, remote] = bytes_read(test.context, "merge");
  EXPECT_EQ(local + remote, 8'000'000);
  EXPECT_GT(std::min(local, remote), 0);
  EXPECT_EQ(bytes_read(test.context, "sort_public"), (Bytes{8'000'000, 0}));
}

// An emulator's processors run at random speeds. This holds a node back while it is ahead, as if all were
// alike.
class EvenPace {
 public:
  void pass(const Worker& worker) {
    constexpr int most_lead = 8;
    std::unique_lock lock(mutex_);
    ++batches_.at(worker.node);
    changed_.notify_all();
    // The other node may have finished.
    changed_.wait_for(lock, std::chrono::milliseconds(500),
                      [&] { return batches_.at(worker.node) <= batches_.at(1 - worker.node) + most_lead; });
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::array<int, 2> batches_{};
};

TEST(Numa, SegmentsKnowTheirNodeAndScansReadThemThere) {
  TestQuery test(settings_with(4, 16384));
  EvenPace loading, scanning;
  StreamPtr rows = make_constant_series(test.query.add_operator(), TypeId::bigint, 1, int64_t{1} << 21, 1);
  rows = make_transform(std::move(rows), {{TypeId::bigint, false}},
                        [&](Worker& worker, const Batch& batch, Sink& sink) {
                          loading.pass(worker);
                          sink.consume(worker, batch);
                        });
  const ChunkList chunks = load_chunks(test.query.add_operator(), test.memory, *rows);
  for (const ChunkPtr& chunk : chunks)
    EXPECT_EQ(chunk->columns[0]->node(), node_of(chunk->pin(0)->values.data));

  FunctionSink sink([&](Worker& worker, const Batch&) { scanning.pass(worker); });
  scan_table(test.context, OneColumn(), chunks, test.memory, {.columns = {0}})->run(sink);
  const auto [local, remote] = bytes_read(test.context, "scan");
  std::printf("the scan read %zu local and %zu remote bytes\n", local, remote);
  EXPECT_GT(local, 9 * remote);
}

}  // namespace
}  // namespace tenon::engine::test

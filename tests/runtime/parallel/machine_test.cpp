#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "runtime/base/resources.h"
#include "runtime/base/topology.h"

namespace tenon::engine {
namespace {

ControlGroupLimits limits_under(std::initializer_list<std::pair<const char*, const char*>> files) {
  const auto root = std::filesystem::temp_directory_path() / ("tenon-groups-" + std::to_string(getpid()));
  for (const auto& [name, content] : files) {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << content;
  }
  const ControlGroupLimits limits = read_control_groups(root / "membership", root);
  std::filesystem::remove_all(root);
  return limits;
}

TEST(ControlGroups, TheTightestAncestorCounts) {
  const ControlGroupLimits limits = limits_under({{"membership", "0::/outer/inner"},
                                                  {"outer/inner/memory.max", "max"},
                                                  {"outer/inner/cpu.max", "max 100000"},
                                                  {"outer/memory.max", "9000"},
                                                  {"outer/memory.high", "7000"},
                                                  {"outer/cpu.max", "250000 100000"}});
  EXPECT_EQ(limits.memory, 7000);
  EXPECT_EQ(limits.cores, 3);
}

TEST(ControlGroups, VersionOneHasAFolderForEachController) {
  const ControlGroupLimits limits =
      limits_under({{"membership", "4:cpuacct,cpu:/job\n3:memory:/job\n2:cpuset:/"},
                    {"cpu/job/cpu.cfs_quota_us", "200000"},
                    {"cpu/job/cpu.cfs_period_us", "100000"},
                    {"cpu/cpu.cfs_quota_us", "-1"},
                    {"cpu/cpu.cfs_period_us", "100000"},
                    {"memory/job/memory.limit_in_bytes", "5000"}});
  EXPECT_EQ(limits.memory, 5000);
  EXPECT_EQ(limits.cores, 2);
}

TEST(Topology, NodesGetWorkersByTheirProcessors) {
  const Topology topology({{0, {0, 1, 2, 3, 4, 5}}, {2, {6, 7}}});
  std::vector<unsigned> nodes(4);
  for (unsigned worker = 0; worker < 4; ++worker) nodes[worker] = topology.node_of_worker(worker, 4);
  EXPECT_EQ(nodes, (std::vector<unsigned>{0, 0, 0, 1}));
}

}  // namespace
}  // namespace tenon::engine

#include "runtime/base/topology.h"

#include <numa.h>
#include <numaif.h>
#include <sched.h>

#include <algorithm>
#include <cassert>
#include <map>
#include <utility>

namespace tenon::engine {
namespace {

// A processor's own node may have no memory, or none that this process may use.
int nearest_memory(int home) {
  int nearest = -1;
  for (int node = 0; node <= numa_max_node(); ++node) {
    if (numa_bitmask_isbitset(numa_all_nodes_ptr, node) == 0) continue;
    if (node == home) return home;
    if (nearest < 0 || numa_distance(home, node) < numa_distance(home, nearest)) nearest = node;
  }
  return nearest;
}

std::vector<Topology::Node> detect_nodes() {
  int policy = MPOL_DEFAULT;
  // numa_available() misses the EPERM with which containers forbid these calls.
  if (numa_available() < 0 || get_mempolicy(&policy, nullptr, 0, nullptr, 0) != 0 || numa_max_node() == 0)
    return {Topology::Node{}};
  // mbind would overrule what numactl has asked for.
  if (policy != MPOL_DEFAULT && policy != MPOL_LOCAL) return {Topology::Node{}};
  std::map<int, std::vector<unsigned>> cpus_by_node;
  for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (numa_bitmask_isbitset(numa_all_cpus_ptr, cpu) == 0) continue;
    const int node = numa_node_of_cpu(static_cast<int>(cpu));
    if (node >= 0) cpus_by_node[nearest_memory(node)].push_back(cpu);
  }
  if (cpus_by_node.size() < 2) return {Topology::Node{}};
  std::vector<Topology::Node> nodes;
  for (auto& [id, cpus] : cpus_by_node) nodes.push_back({id, std::move(cpus)});
  return nodes;
}

}  // namespace

Topology::Topology(std::vector<Node> nodes) : nodes_(std::move(nodes)) {
  assert(!nodes_.empty());
}

const Topology& Topology::machine() {
  // Never destroyed: a query may still be running while the process exits.
  static const Topology* const topology = new Topology(detect_nodes());
  return *topology;
}

Topology Topology::simulated(unsigned node_count) {
  return Topology(std::vector<Node>(node_count));
}

unsigned Topology::node_of_worker(unsigned worker, unsigned worker_count) const {
  const auto weight = [](const Node& node) { return std::max<size_t>(node.cpus.size(), 1); };
  size_t total = 0;
  for (const Node& node : nodes_) total += weight(node);
  unsigned index = 0;
  for (size_t rank = worker * total / worker_count; rank >= weight(nodes_[index]); ++index)
    rank -= weight(nodes_[index]);
  return index;
}

unsigned Topology::node_of_calling_thread() const {
  if (node_count() == 1) return 0;
  const auto cpu = static_cast<unsigned>(sched_getcpu());
  for (unsigned index = 0; index < node_count(); ++index) {
    if (std::binary_search(nodes_[index].cpus.begin(), nodes_[index].cpus.end(), cpu)) return index;
  }
  return 0;
}

}  // namespace tenon::engine

#pragma once

#include <vector>

namespace tenon::engine {

// The NUMA nodes that a query runs on. Everywhere else a node is an index into this list.
class Topology {
 public:
  struct Node {
    int system_id = 0;
    std::vector<unsigned> cpus;  // Empty if threads are not to be pinned.
  };

  explicit Topology(std::vector<Node> nodes);
  // The nodes on which this process may both run and allocate: one, where NUMA calls are forbidden or
  // the process has a memory policy of its own.
  static const Topology& machine();
  // Nodes that exist only in name, for tests.
  static Topology simulated(unsigned node_count);

  unsigned node_count() const { return static_cast<unsigned>(nodes_.size()); }
  const Node& node(unsigned index) const { return nodes_[index]; }
  // A node gets workers in proportion to its processors. Neighbouring workers share a node, and so do the
  // neighbouring key ranges that they own.
  unsigned node_of_worker(unsigned worker, unsigned worker_count) const;
  unsigned node_of_calling_thread() const;

 private:
  std::vector<Node> nodes_;
};

}  // namespace tenon::engine

#pragma once

#include <functional>
#include <vector>

#include "runtime/base/topology.h"

namespace tenon::engine {

class PooledThread;

// The threads of one query. They are leased from a process-wide pool on first use, so that a small query
// starts none, and are pinned to their workers' nodes.
class WorkerThreads {
 public:
  WorkerThreads(const Topology& topology, unsigned size);
  ~WorkerThreads();

  // Calls `body` once with each id below `count`, and returns when all calls have. They may run one after
  // another, and must not throw. The calling thread takes id 0.
  void fork_and_join(unsigned count, const std::function<void(unsigned)>& body);

 private:
  const Topology::Node& node_of(unsigned id) const {
    return topology_.node(topology_.node_of_worker(id, size_));
  }
  void forget_threads_lost_in_fork();

  const Topology& topology_;
  unsigned size_;
  unsigned pool_generation_ = 0;
  std::vector<PooledThread*> threads_;  // For the ids from 1.
};

}  // namespace tenon::engine

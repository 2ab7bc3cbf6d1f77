#pragma once

#include <functional>
#include <vector>

#include "runtime/base/topology.h"

namespace tenon::engine {

class PooledThread;

// One query's use of the threads that all queries share. Only so many of those run at once as there are other
// cores, or as the query has other workers. A worker that finds none waits its turn, and the query's own
// thread goes on meanwhile.
class WorkerThreads {
 public:
  WorkerThreads(const Topology& topology, unsigned size) : topology_(topology), size_(size) {}

  // Calls `body` once for each of `count` workers, which are spread over the nodes, and returns when all
  // calls have. They may run one after another, and must not throw. The calling thread is worker 0.
  void fork_and_join(unsigned count, const std::function<void(unsigned id)>& body);

 private:
  const Topology& topology_;
  unsigned size_;
  std::vector<PooledThread*> last_threads_;  // By worker. Their caches may still hold its state.
};

// Stands around a wait that may be long, so that another query may have the calling thread's core.
class LendCore {
 public:
  LendCore();
  LendCore(const LendCore&) = delete;
  ~LendCore();

 private:
  bool is_lent_;
};

}  // namespace tenon::engine

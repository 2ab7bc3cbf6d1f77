#include "runtime/parallel/owned_tasks.h"

#include <algorithm>
#include <cassert>

#include "runtime/base/topology.h"
#include "runtime/parallel/timeline.h"

namespace tenon::engine {

void run_owned_tasks(OperatorContext& context, std::string_view phase, std::span<const size_t> task_counts,
                     const std::function<size_t(Worker&, unsigned owner, size_t task)>& body) {
  struct alignas(64) Share {
    std::atomic<size_t> next_task = 0, tuples = 0;
  };
  const unsigned workers = context.worker_count();
  assert(task_counts.size() == workers);
  std::vector<Share> shares(workers);
  const Topology& topology = context.query().topology();
  context.phase(phase, [&](Worker& worker) {
    for (unsigned step = 0; step < workers; ++step) {
      const unsigned owner = (worker.id + step) % workers;
      if (task_counts[owner] == 0 || topology.node_of_worker(owner, workers) != worker.node) continue;
      for (size_t task = 0; (task = shares[owner].next_task++) < task_counts[owner];) {
        worker.poll();
        Timeline::Task::begin_next();
        const size_t tuples = body(worker, owner, task);
        shares[owner].tuples += tuples;
        if (step > 0) worker.counters->tuples_taken_over += tuples;
      }
    }
  });
  PhaseProfile& profile = *std::ranges::find(context.profile().phases, phase, &PhaseProfile::name);
  for (unsigned owner = 0; owner < workers; ++owner) profile.workers[owner].tuples += shares[owner].tuples;
}

}  // namespace tenon::engine

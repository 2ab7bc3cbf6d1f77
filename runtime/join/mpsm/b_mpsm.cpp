// Basic MPSM (Albutiu, Kemper and Neumann, 2012). Nothing is partitioned among workers, so no skew can
// unbalance them. In return each reads all of the public input, and they share its match flags.
#include "runtime/join/mpsm/runs.h"
#include "runtime/join/mpsm/splitters.h"

namespace tenon::engine {

void run_b_mpsm(RunningJoin& join) {
  const std::vector<Run> public_runs = sort_into_runs(join, join.public_input, "sort_public");
  const std::vector<Run> private_runs = sort_into_runs(join, join.private_input, "sort_private");

  std::vector<double> costs(join.context.worker_count());
  join.context.phase("merge", private_runs.size(), [&](Worker& worker, size_t own) {
    for (size_t cluster = 0; cluster < join.cluster_count(); ++cluster) {
      const PrivateRun piece(join, private_runs[own].clusters[cluster]);
      if (piece.records().count == 0) continue;
      join.with_output(worker, [&](JoinOutput& output) {
        for (const Run& run : public_runs) {
          piece.merge(join, run.clusters[cluster], output);
          worker.counters->tuples += run.clusters[cluster].count;
          count_read(worker, run.node,
                     run.clusters[cluster].count * join.public_input.words() * sizeof(uint64_t));
        }
      });
    }
    costs[worker.id] += worker_cost(private_runs[own].count, 0, costs.size());
  });
  for (size_t worker = 0; worker < costs.size(); ++worker)
    costs[worker] += static_cast<double>(join.profile_of("merge").workers[worker].tuples);
  join.add_detail("worker_cost", costs);

  join.emit_flagged(join.private_input, records_of(private_runs));
  join.emit_flagged(join.public_input, records_of(public_runs));
}

}  // namespace tenon::engine

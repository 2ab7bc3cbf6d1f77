// Basic MPSM (Albutiu, Kemper and Neumann, 2012). Nothing is partitioned among workers, so no skew can
// unbalance them. In return each reads all of the public input, and they share its match flags.
#include <algorithm>

#include "runtime/join/mpsm/key_histogram.h"
#include "runtime/join/mpsm/runs.h"
#include "runtime/join/mpsm/splitters.h"

namespace tenon::engine {
namespace {

class BasicMpsm {
 public:
  explicit BasicMpsm(RunningJoin& join) : join_(join) {}

  void sort_public() { public_runs_ = sort_into_runs(join_, join_.public_input, "sort_public"); }
  void sort_private() { private_runs_ = sort_into_runs(join_, join_.private_input, "sort_private"); }

  void merge() {
    std::vector<double> costs(join_.context.worker_count());
    join_.context.phase("merge", [&](Worker& worker) {
      const auto own = std::ranges::find(private_runs_, worker.id, &Run::owner);
      if (own == private_runs_.end()) return;
      for (size_t cluster = 0; cluster < join_.cluster_count(); ++cluster) {
        const PrivateRun piece(join_, own->clusters[cluster]);
        if (piece.records().count == 0) continue;
        join_.with_output(worker, [&](JoinOutput& output) { merge_cluster(worker, piece, cluster, output); });
      }
      costs[worker.id] = worker_cost(own->count, 0, costs.size());
    });
    for (size_t worker = 0; worker < costs.size(); ++worker)
      costs[worker] += static_cast<double>(join_.profile_of("merge").workers[worker].tuples);
    join_.add_detail("worker_cost", costs);
    join_.add_detail("public_runs", static_cast<double>(public_runs_.size()));
    report_key_histogram(join_, records_by_cluster(join_, private_runs_), public_runs_, nullptr);

    join_.emit_flagged(join_.private_input, records_of(private_runs_));
    join_.emit_flagged(join_.public_input, records_of(public_runs_));
  }

 private:
  void merge_cluster(Worker& worker, const PrivateRun& piece, size_t cluster, JoinOutput& output) const {
    for (size_t run = 0; run < public_runs_.size(); ++run) {
      const FlaggedRecords others = public_runs_[run].clusters[cluster];
      join_.begin_output_run(worker, output, run);
      piece.merge(join_, others, output);
      worker.counters->tuples += others.count;
      worker.count_read(public_runs_[run].node, others.count * join_.public_input.words() * sizeof(uint64_t));
    }
  }

  RunningJoin& join_;
  std::vector<Run> public_runs_, private_runs_;
};

}  // namespace

JoinPhases b_mpsm_phases(const JoinSpecification& join) {
  const auto sorting = [&](Side side) { return "b_mpsm." + name_of_sorting(join, side); };
  return {join_phase<&BasicMpsm::sort_public>(sorting(opposite(join.private_side)), JoinStep::pack_public),
          join_phase<&BasicMpsm::sort_private>(sorting(join.private_side), JoinStep::pack_private),
          join_phase<&BasicMpsm::merge>("b_mpsm.merge", JoinStep::matches)};
}

}  // namespace tenon::engine

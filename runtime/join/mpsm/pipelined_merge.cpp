// Pipelined MPSM (Albutiu, Kemper and Neumann, 2013, section 4.5). The public input is another join's result.
// Each stretch of it is merged with the private runs as it is produced, and then forgotten.
#include "runtime/join/mpsm/runs.h"
#include "runtime/records/run_former.h"

namespace tenon::engine {
namespace {

class PipelinedMerge {
 public:
  explicit PipelinedMerge(RunningJoin& join) : join_(join), runs_(join.cluster_count()) {}

  void partition_private() {
    join_.while_reading("partition_private", [&] { join_.private_input.cluster(join_.cluster_bits); });
  }

  void sort_private() {
    PerWorker<RadixSorter> sorters(join_.context);
    join_.context.phase("sort_private", runs_.size(), [&](Worker& worker, size_t cluster) {
      runs_[cluster] =
          PrivateRun(join_, worker, sorters.of(worker, join_.context.memory(), join_.private_input.words()),
                     join_.private_input.pieces_of(cluster));
      worker.counters->tuples += runs_[cluster].records().count;
    });
    join_.private_input.clusters().clear();
  }

  void merge() {
    JoinInput& others = join_.public_input;
    PerWorker<RunFormer> formers(join_.context);
    const auto former = [&](const Worker& worker) -> RunFormer& {
      return formers.of(worker, join_.context.memory(), others.words(), KeyBits{join_.coding.shift()});
    };
    std::vector<WorkerCounters>& counters = join_.profile_of("merge").workers;
    const auto merging = [&](Worker& worker) {
      return [&](Records sorted) {
        join_.with_output(worker, [&](JoinOutput& output) {
          split_by_cluster(sorted, others.words(), join_.cluster_bits, [&](size_t cluster, Records piece) {
            runs_[cluster].merge_once(join_, piece, output);
          });
        });
        counters[worker.id].tuples += sorted.count;
      };
    };
    join_.while_reading("merge", [&] {
      others.feed([&](Worker& worker, Records batch) {
        former(worker).add(worker, batch, merging(worker));
        // The buffer and the text that it points to are let go together.
        if (others.text_bytes(worker) > size_t{4} << 20) former(worker).flush(worker, merging(worker));
        if (former(worker).is_empty()) others.release_text(worker);
      });
    });
    join_.context.phase("merge_rest", [&](Worker& worker) { former(worker).flush(worker, merging(worker)); });

    std::vector<FlaggedRecords> private_records;
    for (const PrivateRun& run : runs_) private_records.push_back(run.records());
    join_.emit_flagged(join_.private_input, private_records);
  }

 private:
  RunningJoin& join_;
  std::vector<PrivateRun> runs_;  // For each cluster.
};

}  // namespace

JoinPhases pipelined_merge_phases(const JoinSpecification& /*join*/) {
  return {
      join_phase<&PipelinedMerge::partition_private>("pipelined.partition_private", JoinStep::pack_private),
      join_phase<&PipelinedMerge::sort_private>("pipelined.sort_private"),
      join_phase<&PipelinedMerge::merge>("pipelined.merge", JoinStep::pack_public, JoinStep::matches)};
}

}  // namespace tenon::engine

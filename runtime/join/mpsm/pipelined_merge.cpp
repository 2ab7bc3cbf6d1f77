// Pipelined MPSM (Albutiu, Kemper and Neumann, 2013, section 4.5). The public input is another join's result.
// Each stretch of it is merged with the private runs as it is produced, and then forgotten.
#include "runtime/join/mpsm/runs.h"
#include "runtime/records/run_former.h"

namespace tenon::engine {

void run_pipelined_merge(RunningJoin& join) {
  OperatorContext& context = join.context;
  JoinInput& others = join.public_input;
  join.while_reading("partition_private", [&] { join.private_input.cluster(join.cluster_bits); });

  std::vector<PrivateRun> runs(join.cluster_count());
  PerWorker<RadixSorter> sorters(context);
  context.phase("sort_private", runs.size(), [&](Worker& worker, size_t cluster) {
    runs[cluster] = PrivateRun(join, worker, sorters.of(worker, context.memory(), join.private_input.words()),
                               join.private_input.pieces_of(cluster));
    worker.counters->tuples += runs[cluster].records().count;
  });
  join.private_input.clusters().clear();

  PerWorker<RunFormer> formers(context);
  const auto former = [&](const Worker& worker) -> RunFormer& {
    return formers.of(worker, context.memory(), others.words(), KeyBits{join.coding.shift()});
  };
  std::vector<WorkerCounters>& counters = join.profile_of("merge").workers;
  const auto merging = [&](Worker& worker) {
    return [&](Records sorted) {
      join.with_output(worker, [&](JoinOutput& output) {
        split_by_cluster(sorted, others.words(), join.cluster_bits, [&](size_t cluster, Records piece) {
          runs[cluster].merge_once(join, piece, output);
        });
      });
      counters[worker.id].tuples += sorted.count;
    };
  };
  join.while_reading("merge", [&] {
    others.feed([&](Worker& worker, Records batch) {
      former(worker).add(worker, batch, merging(worker));
      // The buffer and the text that it points to are let go together.
      if (others.text_bytes(worker) > size_t{4} << 20) former(worker).flush(worker, merging(worker));
      if (former(worker).is_empty()) others.release_text(worker);
    });
  });
  context.phase("merge_rest", [&](Worker& worker) { former(worker).flush(worker, merging(worker)); });

  std::vector<FlaggedRecords> private_records;
  for (const PrivateRun& run : runs) private_records.push_back(run.records());
  join.emit_flagged(join.private_input, private_records);
}

}  // namespace tenon::engine

// Disk-based MPSM (Albutiu, Kemper and Neumann, 2012, section 3.1). Workers write sorted runs, and a page
// index orders their pages by key. Taken literally, every private run would then meet every public run. Here
// the index cuts the key domain into radix clusters instead. A worker joins one cluster in memory while the
// pages of its next are prefetched, and releases it when done.
#include "runtime/join/mpsm/paged_runs.h"

namespace tenon::engine {
namespace {

void run_d_mpsm(RunningJoin& join) {
  PagedRuns runs(join, PagedRuns::Storage::disk);
  const auto write_runs = [&](JoinInput& input, std::string_view phase) {
    join.while_reading(phase, [&] {
      input.feed([&](Worker& worker, Records records) { runs.add(worker, input, records, 0); });
    });
    join.context.phase(phase, [&](Worker& worker) { runs.end_run(worker, input, 0); });
  };
  write_runs(join.public_input, "write_public_runs");
  write_runs(join.private_input, "write_private_runs");
  runs.join_clusters({});
}

}  // namespace

JoinPhases d_mpsm_phases(const JoinSpecification& /*join*/) {
  return single_phase<run_d_mpsm>("d_mpsm.run");
}

}  // namespace tenon::engine

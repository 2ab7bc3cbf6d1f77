// Disk-based MPSM (Albutiu, Kemper and Neumann, 2012, section 3.1). Workers write sorted runs of both inputs.
// They then move through the keys together, in the order of a page index, and each merges its own private
// runs with the pages of all public runs.
#include <algorithm>
#include <map>
#include <utility>

#include "runtime/join/disk/run_merging.h"
#include "runtime/join/mpsm/runs.h"
#include "runtime/parallel/owned_tasks.h"

namespace tenon::engine {
namespace {

// A worker's merge within one range of keys is cut into so many tasks, for those that would wait for it.
constexpr size_t most_tasks_per_range = 8;

std::vector<PagedRun> write_runs(RunningJoin& join, RunStore& store, JoinInput& input,
                                 std::string_view phase) {
  join.while_reading(phase, [&] {
    input.feed([&](Worker& worker, Records records) { store.add(worker, input, records); });
  });
  return store.end_runs(input, phase);
}

// A private run is merged only with others of its worker, so that each keeps its share of the join.
void reduce_private_runs(RunningJoin& join, RunStore& store, std::vector<PagedRun>& runs) {
  if (runs.size() <= store.most_runs()) return;
  std::map<unsigned, std::vector<PagedRun>> of_owner;
  for (PagedRun& run : std::exchange(runs, {})) of_owner[run.owner].push_back(std::move(run));
  for (auto& [owner, own] : of_owner) {
    reduce_runs(join, store, join.private_input, own,
                std::max<size_t>(store.most_runs() / of_owner.size(), 1));
    std::ranges::move(own, std::back_inserter(runs));
  }
}

// What each worker's private runs have of the current range.
struct OwnRuns {
  OwnRuns(RunningJoin& join, std::span<const RunPiece> pieces)
      : merged(merge_by_group(join, join.private_input, pieces, &PagedRun::owner)),
        flags(merged.size()),
        of_worker(join.context.worker_count()) {
    join.context.phase("merge_runs", merged.size(), [&](Worker&, size_t i) {
      const Records records = merged[i].records;
      flags[i] = join.make_flags(join.private_input, records.count);
      of_worker[merged[i].group] = PrivateRun(join, {records.words, records.count, flags[i].as<uint8_t>()});
    });
  }

  std::vector<MergedRecords> merged;
  std::vector<Block> flags;
  std::vector<PrivateRun> of_worker;
};

// `flags` is made on first use.
std::vector<FlaggedRecords> with_flags(const RunningJoin& join, std::span<const RunPiece> pieces,
                                       Block& flags) {
  size_t count = 0;
  for (const RunPiece& piece : pieces) count += piece.records.count;
  if (flags.size() == 0) flags = join.make_flags(join.public_input, count);
  std::vector<FlaggedRecords> flagged;
  uint8_t* next = flags.as<uint8_t>();
  for (const RunPiece& piece : pieces) {
    flagged.push_back({piece.records.words, piece.records.count, next});
    if (next != nullptr) next += piece.records.count;
  }
  return flagged;
}

void merge_with_pages(RunningJoin& join, const OwnRuns& own, std::span<const FlaggedRecords> pages) {
  const size_t tasks = std::min(pages.size(), most_tasks_per_range);
  if (tasks == 0 || own.merged.empty()) return;
  std::vector<size_t> task_counts(own.of_worker.size());
  for (const MergedRecords& merged : own.merged) task_counts[merged.group] = tasks;
  run_owned_tasks(join.context, "merge", task_counts, [&](Worker& worker, unsigned owner, size_t task) {
    size_t merged = 0;
    join.with_output(worker, [&](JoinOutput& output) {
      for (size_t page = task; page < pages.size(); page += tasks) {
        own.of_worker[owner].merge(join, pages[page], output);
        merged += pages[page].count;
      }
    });
    return merged;
  });
}

// Only a key whose private rows exceed memory makes this read a public page twice.
void join_range(RunningJoin& join, RunPageIndex& index) {
  const size_t own_bundles = index.bundle_count(join.private_input);
  std::vector<Block> public_flags(index.bundle_count(join.public_input));
  for (size_t i = 0; i < own_bundles; ++i) {
    const OwnRuns own(join, index.load(join.private_input, i));
    for (size_t j = 0; j < public_flags.size(); ++j) {
      const std::vector<FlaggedRecords> pages =
          with_flags(join, index.load(join.public_input, j), public_flags[j]);
      merge_with_pages(join, own, pages);
      if (i + 1 < own_bundles) continue;
      join.emit_flagged(join.public_input, pages);
      public_flags[j] = {};
    }
    std::vector<FlaggedRecords> private_records;
    for (const PrivateRun& run : own.of_worker) private_records.push_back(run.records());
    join.emit_flagged(join.private_input, private_records);
  }
}

void run_d_mpsm(RunningJoin& join) {
  RunStore store(join, RunStore::Storage::disk);
  std::vector<PagedRun> public_runs = write_runs(join, store, join.public_input, "write_public_runs");
  reduce_runs(join, store, join.public_input, public_runs, store.most_runs());
  std::vector<PagedRun> private_runs = write_runs(join, store, join.private_input, "write_private_runs");
  reduce_private_runs(join, store, private_runs);
  BothSides<RunPageIndex::Runs> inputs{};
  inputs.of(join.public_input.side()).runs = public_runs;
  inputs.of(join.private_input.side()).runs = private_runs;
  for (RunPageIndex index(join, store, inputs); index.next_range();) join_range(join, index);
  join.add_detail("public_runs", static_cast<double>(public_runs.size()));
  store.report();
}

}  // namespace

JoinPhases d_mpsm_phases(const JoinSpecification& /*join*/) {
  return single_phase<run_d_mpsm>("d_mpsm.run");
}

}  // namespace tenon::engine

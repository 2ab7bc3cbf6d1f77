#pragma once

#include "runtime/join/disk/run_page_index.h"

namespace tenon::engine {

// Sorted records of one input, merged from some of its runs.
struct MergedRecords {
  unsigned group = 0;
  Records records;
  Block memory;  // Empty if they were one piece, and stayed where they lay.
};

// A phase that merges the pieces of all runs of each group. Groups without any are left out.
std::vector<MergedRecords> merge_by_group(RunningJoin& join, const JoinInput& input,
                                          std::span<const RunPiece> pieces,
                                          const std::function<unsigned(const PagedRun&)>& group_of);
// The same for sorted pieces that are all of one group.
MergedRecords merge_all(RunningJoin& join, const JoinInput& input, std::vector<Records> pieces);

// A phase that writes `sorted` at the end of a run.
void append_to_run(RunningJoin& join, RunStore& store, const JoinInput& input, Records sorted, PagedRun& run);

// Merges runs, as an external sort does, until at most `most` are left.
void reduce_runs(RunningJoin& join, RunStore& store, const JoinInput& input, std::vector<PagedRun>& runs,
                 size_t most);

}  // namespace tenon::engine

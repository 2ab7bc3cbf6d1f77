#pragma once

#include "runtime/join/disk/run_merging.h"
#include "runtime/join/progressive/key_weights.h"

namespace tenon::engine {

// A JOIN-DURING-MERGE node of the progressive join's tree (Dittrich, Seeger, Taylor and Widmayer, 2003,
// section 3). It merges runs of both inputs, and gives the pairs that no node below it has given.
struct MergeNode {
  enum class Output : uint8_t {
    merged_runs,  // One for each input, which its parent reads.
    same_runs,    // A leaf of a tree of one level leaves its runs to the root.
    none          // The root, which also gives the rows that flags call for.
  };

  Output output = Output::none;
  // Runs of one group are merged before they are joined.
  std::function<unsigned(const PagedRun&)> group_of = [](const PagedRun&) { return 0U; };
  // Whether the pairs of these two groups are still to be given.
  std::function<bool(unsigned, unsigned)> is_new = [](unsigned, unsigned) { return true; };
  // If set, a node that writes merged runs adds all of their keys to it.
  KeyWeights* weights = nullptr;
};

// Replaces `runs` by the node's output.
void join_during_merge(RunningJoin& join, RunStore& store, const MergeNode& node,
                       BothSides<std::vector<PagedRun>>& runs);

}  // namespace tenon::engine

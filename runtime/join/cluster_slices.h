#pragma once

#include "runtime/join/running_join.h"

namespace tenon::engine {

// One task of a join that works cluster by cluster. No partitioning can divide a single key, so a heavy
// cluster's records of one input are cut by rank, and each slice meets all those of the other inputs.
struct ClusterSlice {
  size_t cluster = 0;
  size_t cut_input = 0;
  size_t index = 0, count = 1;

  // This slice's ranks among the `size` that input number `input` has in the cluster.
  std::pair<size_t, size_t> ranks(size_t input, size_t size) const {
    return input == cut_input ? std::pair(size * index / count, size * (index + 1) / count)
                              : std::pair(size_t{0}, size);
  }
  std::vector<Records> pieces(size_t input, const JoinInput& records) const;
  // In a join of two inputs, the number of each is its Side.
  std::vector<Records> pieces(const JoinInput& input) const {
    return pieces(static_cast<size_t>(input.side()), input);
  }
};

struct ClusterSizes {
  std::vector<size_t> records;  // For each cluster.
  bool may_be_cut = true;
};

// In the order of their clusters, without the empty ones.
std::vector<ClusterSlice> slice_clusters(const OperatorContext& context,
                                         std::span<const ClusterSizes> inputs);
// Slices share no match flags, so an input is cut only if the other needs none.
std::vector<ClusterSlice> slice_clusters(const RunningJoin& join, BothSides<ClusterSizes> inputs);
// The same, for inputs that the phases of these names have clustered in memory.
std::vector<ClusterSlice> slice_clusters(const RunningJoin& join, std::string_view private_phase,
                                         std::string_view public_phase);

}  // namespace tenon::engine

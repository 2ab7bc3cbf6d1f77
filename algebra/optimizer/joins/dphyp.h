#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

namespace tenon::engine {

// A join predicate between two disjoint sets of at most 64 relations.
struct Hyperedge {
  uint64_t left, right;
};

// DPhyp (Moerkotte and Neumann, 2008). Calls `join` for each pair of connected sets that an edge links, after
// all pairs that make up either set. `has_plan` says whether an earlier call made a plan for a set. Gives up,
// with false, after `budget` steps.
bool enumerate_joins(size_t relation_count, std::vector<Hyperedge> edges, size_t budget,
                     const std::function<bool(uint64_t)>& has_plan,
                     const std::function<void(uint64_t, uint64_t)>& join);

}  // namespace tenon::engine

#include "runtime/join/algorithms.h"

#include <algorithm>
#include <cassert>

namespace tenon::engine {

// One file each.
void run_b_mpsm(RunningJoin& join);
void run_d_mpsm(RunningJoin& join);
void run_p_mpsm(RunningJoin& join);
void run_parallel_merge(RunningJoin& join);
void run_progressive(RunningJoin& join);
void run_radix_hash(RunningJoin& join);
void run_streaming_merge(RunningJoin& join);

namespace {

constexpr JoinAbilities sort_merge{
    .has_private_input = true, .passes_runs = true, .team = TeamMethod::sorted};
constexpr JoinAbilities other_merge{.has_private_input = true};
constexpr JoinAbilities hashing{.team = TeamMethod::hashed};

constexpr JoinCost holds_build_side{.build_copies = 1};
// Rows are moved once more while they are clustered.
constexpr JoinCost holds_both_sides{.build_copies = 1, .probe_copies = 2};
constexpr JoinCost holds_pages{};

constexpr JoinAlgorithmTraits algorithms[] = {
    {JoinAlgorithm::automatic, "auto"},
    {JoinAlgorithm::hash, "hash", hashing, holds_build_side},
    {JoinAlgorithm::radix_hash, "radix_hash", hashing, holds_both_sides, run_radix_hash},
    {JoinAlgorithm::b_mpsm, "b_mpsm", sort_merge, holds_both_sides, run_b_mpsm},
    {JoinAlgorithm::p_mpsm, "p_mpsm", sort_merge, holds_both_sides, run_p_mpsm},
    {JoinAlgorithm::d_mpsm, "d_mpsm", other_merge, holds_pages, run_d_mpsm},
    {JoinAlgorithm::parallel_merge, "parallel_merge", sort_merge, holds_both_sides, run_parallel_merge},
    {JoinAlgorithm::streaming_merge, "streaming_merge", other_merge, holds_pages, run_streaming_merge},
    {JoinAlgorithm::progressive, "progressive", other_merge, holds_pages, run_progressive},
    {JoinAlgorithm::nested_loop, "nested_loop", {}, holds_build_side},
    {JoinAlgorithm::sorted_range, "sorted_range", {.can_be_forced = false}, holds_build_side}};

}  // namespace

std::span<const JoinAlgorithmTraits> join_algorithms() {
  return algorithms;
}

const JoinAlgorithmTraits& traits_of(JoinAlgorithm algorithm) {
  const auto* found = std::ranges::find(algorithms, algorithm, &JoinAlgorithmTraits::id);
  assert(found != std::end(algorithms));
  return *found;
}

}  // namespace tenon::engine

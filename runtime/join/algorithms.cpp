#include "runtime/join/algorithms.h"

#include <algorithm>
#include <cassert>

namespace tenon::engine {

// One file each.
JoinPhases b_mpsm_phases(const JoinSpecification& join);
JoinPhases d_mpsm_phases(const JoinSpecification& join);
JoinPhases disk_radix_merge_phases(const JoinSpecification& join);
JoinPhases p_mpsm_phases(const JoinSpecification& join);
JoinPhases parallel_merge_phases(const JoinSpecification& join);
JoinPhases progressive_phases(const JoinSpecification& join);
JoinPhases radix_hash_phases(const JoinSpecification& join);
JoinPhases streaming_merge_phases(const JoinSpecification& join);

namespace {

constexpr JoinAbilities sort_merge{
    .has_private_input = true, .passes_runs = true, .team = TeamMethod::sorted};
constexpr JoinAbilities other_merge{.has_private_input = true};
constexpr JoinAbilities hashing{.team = TeamMethod::hashed};

constexpr JoinCost holds_build_side{.build_copies = 1};
constexpr JoinCost holds_both_sides{.build_copies = 1, .probe_copies = 1};
// Each input in turn is held both clustered and sorted.
constexpr JoinCost sorts_both_sides{.build_copies = 1.5, .probe_copies = 2};
constexpr JoinCost holds_pages{};

constexpr JoinAlgorithmTraits algorithms[] = {
    {JoinAlgorithm::automatic, "auto"},
    {JoinAlgorithm::hash, "hash", hashing, holds_build_side},
    {JoinAlgorithm::radix_hash, "radix_hash", hashing, holds_both_sides, radix_hash_phases},
    {JoinAlgorithm::b_mpsm, "b_mpsm", sort_merge, sorts_both_sides, b_mpsm_phases},
    {JoinAlgorithm::p_mpsm, "p_mpsm", sort_merge, sorts_both_sides, p_mpsm_phases},
    {JoinAlgorithm::d_mpsm, "d_mpsm", other_merge, holds_pages, d_mpsm_phases},
    {JoinAlgorithm::disk_radix_merge, "disk_radix_merge", other_merge, holds_pages, disk_radix_merge_phases},
    {JoinAlgorithm::parallel_merge, "parallel_merge", sort_merge, sorts_both_sides, parallel_merge_phases},
    {JoinAlgorithm::streaming_merge, "streaming_merge", other_merge, holds_pages, streaming_merge_phases},
    {JoinAlgorithm::progressive, "progressive", other_merge, holds_pages, progressive_phases},
    {JoinAlgorithm::nested_loop, "nested_loop", {}, holds_build_side},
    {JoinAlgorithm::sorted_range, "sorted_range", {.can_be_forced = false}, holds_build_side},
    {JoinAlgorithm::multi_hash, "multi_hash", {.can_be_forced = false}, holds_build_side}};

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

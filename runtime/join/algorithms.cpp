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

constexpr JoinAlgorithmTraits algorithms[] = {
    {JoinAlgorithm::automatic, "auto"},
    {JoinAlgorithm::hash, "hash", hashing},
    {JoinAlgorithm::radix_hash, "radix_hash", hashing, radix_hash_phases},
    {JoinAlgorithm::b_mpsm, "b_mpsm", sort_merge, b_mpsm_phases},
    {JoinAlgorithm::p_mpsm, "p_mpsm", sort_merge, p_mpsm_phases},
    {JoinAlgorithm::d_mpsm, "d_mpsm", other_merge, d_mpsm_phases},
    {JoinAlgorithm::disk_radix_merge, "disk_radix_merge", other_merge, disk_radix_merge_phases},
    {JoinAlgorithm::parallel_merge, "parallel_merge", sort_merge, parallel_merge_phases},
    {JoinAlgorithm::streaming_merge, "streaming_merge", other_merge, streaming_merge_phases},
    {JoinAlgorithm::progressive, "progressive", other_merge, progressive_phases},
    {JoinAlgorithm::nested_loop, "nested_loop"},
    {JoinAlgorithm::sorted_range, "sorted_range", {.can_be_forced = false}},
    {JoinAlgorithm::multi_hash, "multi_hash", {.can_be_forced = false}}};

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

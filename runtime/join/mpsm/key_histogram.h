#pragma once

#include <span>

#include "runtime/join/mpsm/runs.h"
#include "runtime/join/mpsm/splitters.h"

namespace tenon::engine {

// Adds the distribution of both inputs' keys to the profile of an EXPLAIN ANALYZE, with the places of the
// splitters if there are any. `private_records` has a count for each cluster.
void report_key_histogram(RunningJoin& join, std::span<const size_t> private_records,
                          std::span<const Run> public_runs, const Splitters* splitters);

// Adds a key that holds much of the input, if there is one. `pieces` are its sorted clusters.
void report_hot_key(RunningJoin& join, const JoinInput& input, const std::vector<FlaggedRecords>& pieces);

// The records of all runs, for each cluster.
std::vector<size_t> records_by_cluster(const RunningJoin& join, std::span<const Run> runs);

}  // namespace tenon::engine

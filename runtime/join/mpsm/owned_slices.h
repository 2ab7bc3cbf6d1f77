#pragma once

#include "runtime/join/mpsm/runs.h"
#include "runtime/join/mpsm/splitters.h"

namespace tenon::engine {

// Neighbouring slices of one worker's range of keys, in one of its passes over that range.
struct OwnedSlices {
  unsigned owner;
  size_t first, end;
  size_t pass;
};

// A phase in which each worker makes `passes` passes over its own slices, and then helps the others of its
// node. The body returns how many records it handled.
void run_owned_slices(OperatorContext& context, std::string_view phase, const Splitters& splitters,
                      size_t passes, const std::function<size_t(Worker&, const OwnedSlices&)>& body);

// For `histogram`'s private records in each cluster, under the setting mpsm_splitters.
Splitters splitters_for(const OperatorContext& context, std::span<const size_t> histogram,
                        std::span<const Run> public_runs);
// The records of a public run that a slice meets.
FlaggedRecords public_part(const KeySlice& slice, const Run& run, size_t record_words);

}  // namespace tenon::engine

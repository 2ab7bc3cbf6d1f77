#pragma once

#include <array>
#include <cstdint>
#include <functional>

#include "runtime/base/distinct_sketch.h"
#include "runtime/parallel/query_context.h"

// Hash partitions on disk (Kitsuregawa, Tanaka and Moto-Oka, 1983). Equal keys share one, so that an operator
// can finish a few partitions at a time. One that is too large is split again, at the next level.
namespace tenon::engine {

// More would make small writes under a small limit, and two levels already divide by 4096.
inline constexpr unsigned spill_partition_bits = 6;
inline constexpr size_t spill_partition_count = size_t{1} << spill_partition_bits;

inline uint32_t spill_partition_of(uint64_t key_word, unsigned level) {
  return static_cast<uint32_t>(DistinctSketch::mix(DistinctSketch::mix(key_word) + level) >>
                               (64 - spill_partition_bits));
}

// The memory that each partition needs.
using PartitionSizes = std::array<size_t, spill_partition_count>;

// False if the partition fits in `room`, or has a key that no split would part. It is then paged as needed.
bool needs_splitting(const PartitionSizes& sizes, size_t partition, size_t room);

struct PartitionRange {
  size_t first = 0, end = 0;
};

// Passes every partition either to `split`, or to `finish` with as many of its neighbours as fit in memory.
void finish_partitions(const OperatorContext& context, const PartitionSizes& sizes,
                       const std::function<void(PartitionRange)>& finish,
                       const std::function<void(size_t partition)>& split);

}  // namespace tenon::engine

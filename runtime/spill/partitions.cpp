#include "runtime/spill/partitions.h"

#include <numeric>

#include "runtime/spill/pressure.h"

namespace tenon::engine {

// Each level leaves at most nine tenths, so the levels end.
bool needs_splitting(const PartitionSizes& sizes, size_t partition, size_t room) {
  return sizes[partition] > room && sizes[partition] < std::reduce(sizes.begin(), sizes.end()) / 10 * 9;
}

void finish_partitions(const OperatorContext& context, const PartitionSizes& sizes,
                       const std::function<void(PartitionRange)>& finish,
                       const std::function<void(size_t partition)>& split) {
  const size_t most_at_once = spill_partition_count / (context.settings().plan_for_disk ? 2 : 1);
  for (size_t first = 0, end = 0; first < sizes.size(); first = end) {
    // The operators that take the result may have grown since the last range.
    const size_t room = room_for_reloading(context);
    end = first + 1;
    if (needs_splitting(sizes, first, room)) {
      split(first);
      continue;
    }
    for (size_t bytes = sizes[first]; end < sizes.size() && end - first < most_at_once; ++end) {
      bytes += sizes[end];
      if (bytes > room && sizes[end] > 0) break;
    }
    finish({first, end});
  }
}

}  // namespace tenon::engine

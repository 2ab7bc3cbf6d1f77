#include "runtime/spill/pressure.h"

#include <algorithm>

namespace tenon::engine {
namespace {

// Less than these is not worth writing or reading by itself, whoever else holds the memory.
constexpr size_t least_spilled_state = size_t{256} << 10;
constexpr size_t least_spilled_rows = size_t{64} << 10;
constexpr size_t least_room = size_t{1} << 20;
// This much fills a large page for each partition.
constexpr size_t most_waiting_bytes = size_t{4} << 20;

}  // namespace

bool is_outgrowing(const OperatorContext& context, size_t own_bytes, double finishing_share) {
  if (own_bytes < least_spilled_state) return false;
  // What was refused is paged, and so not among the used bytes.
  const auto used = static_cast<double>(std::max(context.memory().used(), own_bytes));
  const auto available = static_cast<double>(context.memory().available());
  return used * (1 + finishing_share) > 0.75 * (used + available);
}

bool is_batch_for_disk(const OperatorContext& context, size_t later_bytes) {
  return later_bytes >= std::clamp(context.memory().available() / 4 / context.worker_count(),
                                   least_spilled_state / 2, most_waiting_bytes);
}

bool is_buffer_full(const OperatorContext& context, size_t own_bytes) {
  return own_bytes >= least_spilled_rows &&
         std::max(context.memory().used(), own_bytes) > context.memory().available() / 2;
}

size_t room_for_reloading(const OperatorContext& context) {
  return std::max(context.memory().available() / 2, least_room);
}

}  // namespace tenon::engine

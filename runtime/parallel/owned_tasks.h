#pragma once

#include <span>

#include "runtime/parallel/query_context.h"

namespace tenon::engine {

// A phase whose tasks belong to workers, because their data lies on those workers' nodes. Worker i runs its
// own `task_counts[i]` tasks in order, and then helps the others of its node. The body returns how many
// tuples it handled, which count for the owner.
void run_owned_tasks(OperatorContext& context, std::string_view phase, std::span<const size_t> task_counts,
                     const std::function<size_t(Worker&, unsigned owner, size_t task)>& body);

}  // namespace tenon::engine

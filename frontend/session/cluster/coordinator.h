#pragma once

#include "algebra/exchange/stages.h"
#include "frontend/api/cluster.h"
#include "frontend/session/cluster/messages.h"

namespace tenon::engine {

// A stage as plain data. It runs on the caller's thread, which may outlast a statement that is stopped.
struct StageRun {
  size_t tasks = 1;
  bool in_driver = false;
  std::vector<StageInput> inputs;
  Sending sending;
  TaskOrder order;  // What its tasks have in common.

  // One for each task. A stage that ran in the driver has both from the start.
  std::vector<TaskReport> reports;
  std::vector<std::string> pieces;
};

// Starts each stage once its inputs are complete, and fixes its splitters then. If the last stage is the
// driver's, its inputs get their pieces instead. `poll` gets the share of the tasks that are done.
void run_stages(std::vector<StageRun>& stages, internal::Cluster& cluster, const internal::Capacity& capacity,
                const std::function<void(double)>& poll);

}  // namespace tenon::engine

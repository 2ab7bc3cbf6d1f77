#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "frontend/api/tenon.h"

// What the engine asks of a cluster. It is not installed and may change: only the Python package uses it.
#pragma GCC visibility push(default)
namespace tenon::internal {

struct Capacity {
  size_t slots = 1;      // Tasks that can run at once.
  unsigned threads = 0;  // Of each. 0 leaves it to the setting.
  uint64_t memory = 0;   // Likewise. 0 leaves it to memory_limit.
  std::string driver;    // The name of this process's node.
};

// A task's number, and which of its pieces.
using PieceId = std::pair<size_t, size_t>;

struct TaskResult {
  std::string report;  // If the task failed, this holds its error, and there are no pieces.
  std::vector<std::string> pieces;
};

// Carries out an order on this node. `poll` is called now and then, and stops the task by throwing.
TaskResult run_task(const std::string& order, const std::string& node,
                    const std::vector<std::string_view>& inputs, const std::function<void()>& poll);

// The tasks of one query. Its end stops those that still run. No call waits for more than a moment.
class Job {
 public:
  virtual ~Job() = default;

  // Has some node call run_task. The tasks that made the inputs have been reported.
  virtual void start(size_t task, const std::string& order, const std::vector<PieceId>& inputs,
                     size_t outputs) = 0;
  // Takes the one piece of a task that ran in the driver.
  virtual void put(size_t task, std::string_view piece) = 0;
  // The reports that have come since the last call.
  virtual std::vector<std::pair<size_t, std::string>> wait() = 0;
  // Nothing if it has to be asked again.
  virtual std::optional<std::string> fetch(PieceId piece) = 0;
  // The task's pieces will not be named again.
  virtual void forget(size_t task) = 0;
};

// It and its jobs are used only on the thread that called Connection::execute.
class Cluster {
 public:
  virtual ~Cluster() = default;

  // `most_threads` is 0 if the user has not set any.
  virtual Capacity capacity(unsigned most_threads) = 0;
  // `poll` is for a job that runs tasks on this thread.
  virtual std::unique_ptr<Job> begin(const Capacity& capacity, std::function<void()> poll) = 0;

  static void serve(Connection& connection, std::shared_ptr<Cluster> cluster);
};

}  // namespace tenon::internal
#pragma GCC visibility pop

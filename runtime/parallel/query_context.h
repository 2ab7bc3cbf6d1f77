#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "runtime/base/settings.h"
#include "runtime/base/statement_scope.h"
#include "runtime/memory/budget.h"
#include "runtime/parallel/profile.h"

namespace tenon::engine {

class QueryContext;
class Timeline;
class Topology;

// One of a query's threads, as the code that runs on it sees it.
struct Worker {
  unsigned id = 0;  // Below QueryContext::worker_count(); the index of per-worker state.
  unsigned node = 0;
  WorkerCounters* counters = nullptr;       // Of the current phase.
  const std::atomic<bool>* stop = nullptr;  // Set by cancellation, and by another worker's exception.
  uint64_t phase = 0;                       // Counts the query's phases.
  // In a phase of tasks: how many this worker has begun, and how many were left when it began the latest.
  size_t tasks_begun = 0, tasks_left = 0;

  // Call this in any loop that can run for more than a few milliseconds.
  void poll() const {
    if (stop->load(std::memory_order_relaxed)) unwind();
  }
  [[noreturn]] void unwind() const;
  void count_read(unsigned from_node, size_t bytes) const {
    (from_node == node ? counters->local_bytes : counters->remote_bytes) += bytes;
  }
};

// One operator's view of its query: its own budget, its own counters, and fork-and-join phases.
//
// A phase returns when all its tasks have. The first exception stops the other workers and is rethrown.
// Phases do not nest. The calling thread is worker 0, so a phase of one task wakes no thread. A phase
// whose name repeats adds to the counters of the earlier one.
class OperatorContext {
 public:
  explicit OperatorContext(QueryContext& query);

  // Runs `body` once for every worker.
  void phase(std::string_view name, const std::function<void(Worker&)>& body);
  // Runs `body` for each task below `tasks`, handing them out in ascending order.
  void phase(std::string_view name, size_t tasks, const std::function<void(Worker&, size_t)>& body);

  QueryContext& query() const { return query_; }
  const Settings& settings() const;
  unsigned worker_count() const;
  MemoryBudget& memory() { return memory_; }
  const MemoryBudget& memory() const { return memory_; }
  OperatorProfile& profile() { return profile_; }
  const OperatorProfile& profile() const { return profile_; }

 private:
  QueryContext& query_;
  MemoryBudget memory_;
  OperatorProfile profile_;
};

struct EstimatedValue {
  double value, low, high;
};

// The end of a progressive join's round.
struct Milestone {
  double fraction = 0;
  std::vector<EstimatedValue> estimates;
};

// All that one running statement shares. It outlives the statement's streams and their memory.
class QueryContext {
 public:
  QueryContext(Settings settings, MemoryBudget& database_memory);
  ~QueryContext();

  const Settings& settings() const { return settings_; }
  unsigned worker_count() const { return settings_.threads; }
  // For a statement whose rows must be computed in order. It holds for the streams that are made from now on.
  void use_one_worker() { settings_.threads = 1; }
  const Topology& topology() const;
  MemoryBudget& memory() { return memory_; }

  // A new context, which lives as long as this one. Not for use inside a phase.
  OperatorContext& add_operator();

  // Safe from any thread, and from a signal handler.
  void cancel();
  // Throws query_canceled after cancel(). For long work outside phases, such as planning.
  void check_canceled() const;
  // Lets the functions that this thread calls outside phases see the statement, as they do inside.
  StatementScope enter() const;

  // Scans announce their input and count it off, in rows. Thread-safe, as are the notices.
  void expect_input(uint64_t rows);
  void count_input(uint64_t rows);
  double fraction_done() const;
  double elapsed_ms() const;
  // Of all operators together.
  uint64_t spilled_bytes() const;
  // Keeps a timeline from now on. Not for use inside a phase.
  void start_timeline();
  // Null unless one was started. Operators may skip costly details of their profile then.
  const Timeline* timeline() const;

  // One-line remarks for the user, such as a guess made about a file.
  void add_notice(std::string text);
  std::vector<std::string> take_notices();
  void add_milestone(Milestone milestone);
  std::vector<Milestone> take_milestones();

 private:
  friend class OperatorContext;
  struct State;

  Settings settings_;
  MemoryBudget memory_;
  std::deque<OperatorContext> operators_;
  std::unique_ptr<State> state_;
};

}  // namespace tenon::engine

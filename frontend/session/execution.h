#pragma once

#include <pthread.h>

#include <chrono>
#include <condition_variable>
#include <deque>

#include "frontend/session/session.h"
#include "runtime/base/error.h"
#include "runtime/parallel/query_context.h"
#include "runtime/stream/row_buffer.h"

namespace tenon::engine {

// One statement, running on a thread of its own. That gives it a stack of known size, and leaves the caller's
// thread free to read rows, to report progress, and to notice a cancellation or a timeout.
class Execution {
 public:
  struct Outcome {
    std::string command;
    std::vector<std::string> names;
    Schema schema;
    std::optional<uint64_t> rows_affected;
    Timings timings;
  };
  // Runs the statement. If that runs out of memory before it has sent a row, it is called again, for a query
  // that plans for disk.
  using Body = std::function<void(Execution&, QueryContext&)>;

  Execution(std::shared_ptr<Session> session, Body body);
  Execution(const Execution&) = delete;
  ~Execution();

  // For the caller. wait() returns when rows are ready or all is done; after that the outcome has its
  // columns. Both throw the statement's Error, once the rows before it have been taken.
  void wait();
  std::unique_ptr<RowBuffer> next();
  const Settings& settings() const { return settings_; }

  // For the statement. `send` waits while the caller is behind.
  void send(const Worker& worker, const Batch& batch);
  bool wants_ir() const { return wants_ir_; }
  void send_ir(std::string ir);
  Session& session() const { return *session_; }

  Outcome outcome;

 private:
  using Clock = std::chrono::steady_clock;

  void run();
  void attempt(const Settings& settings);
  void stop();
  void collect(QueryContext& query);
  std::vector<Progress> take_progress(Clock::time_point now, double elapsed_ms);
  void attend(std::unique_lock<std::mutex>& lock);

  const std::shared_ptr<Session> session_;
  const Body body_;
  Settings settings_;
  const bool wants_ir_;
  const uint64_t cancellations_before_;
  const Clock::time_point start_ = Clock::now();
  Clock::time_point last_report_ = start_;
  std::optional<Progress> last_estimate_;
  bool has_timed_out_ = false;
  MemoryBudget result_memory_;
  pthread_t thread_{};

  std::mutex mutex_;  // Guards all below.
  std::condition_variable changed_;
  QueryContext* query_ = nullptr;
  std::deque<std::unique_ptr<RowBuffer>> rows_;
  std::vector<std::string> notices_, ir_;
  std::vector<Milestone> milestones_;
  bool has_sent_rows_ = false, is_stopped_ = false, is_done_ = false;
  std::optional<Error> failure_;
};

}  // namespace tenon::engine

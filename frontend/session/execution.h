#pragma once

#include <pthread.h>

#include <chrono>
#include <condition_variable>
#include <deque>

#include "frontend/session/session.h"
#include "frontend/session/watchdog.h"
#include "runtime/base/error.h"
#include "runtime/parallel/query_context.h"
#include "runtime/stream/row_buffer.h"

namespace tenon::engine {

// A statement's connection as it was when the statement began.
struct StatementStart {
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::milliseconds report_interval{30};

  explicit StatementStart(std::shared_ptr<Session> connection);

  double elapsed_ms() const { return std::chrono::duration<double, std::milli>(Clock::now() - time).count(); }
  std::optional<Clock::time_point> deadline() const;
  // The error with which the statement is to end, after a cancellation or its timeout.
  std::optional<Error> reason_to_stop() const;
  // For long work on the caller's thread. The result reports progress, and throws when that work is to end.
  std::function<void()> callers_poll() const;

  std::shared_ptr<Session> session;
  Clock::time_point time = Clock::now();
  uint64_t cancellations;
  Settings settings;
  bool wants_ir;
};

// One statement, running on a thread of its own. That gives it a stack of known size, and leaves the caller's
// thread free to read rows, to report progress, and to notice a cancellation or a timeout.
class Execution final : Watchdog::Statement {
 public:
  struct Outcome {
    std::string command;
    std::vector<std::string> names;
    Schema schema;
    std::optional<uint64_t> rows_affected;
    Timings timings;
  };
  using Body = std::function<void(Execution&, QueryContext&)>;
  using Errand = std::function<void(const StatementStart&)>;

  // Stops the statement and waits for its end. The child of a fork leaves it be, since it lacks its threads.
  struct End {
    void operator()(Execution* execution) const;
  };
  using Pointer = std::unique_ptr<Execution, End>;

  static Pointer begin(StatementStart start, Body body);
  Execution(const Execution&) = delete;

  // For the caller. wait() returns when rows are ready or all is done; after that the outcome has its
  // columns. Both throw the statement's Error, once the rows before it have been taken.
  void wait();
  std::unique_ptr<RowBuffer> next();
  const Settings& settings() const { return start_.settings; }

  // For the statement. `send` waits while the caller is behind.
  void send(const Worker& worker, const Batch& batch);
  // The statement's change lasts, whatever happens to its rows. They may take any time.
  void note_commit();
  bool wants_ir() const { return start_.wants_ir; }
  void send_ir(std::string ir);
  // Only before the first row. Throws the errand's Error; its other exceptions go to the caller. If the
  // statement is stopped, this throws too, and `errand` may still be running.
  void run_on_callers_thread(Errand errand);
  Session& session() const { return *start_.session; }
  Store& store() const { return *store_; }
  // The one in which the statement began, if any.
  Transaction* transaction() const { return transaction_.get(); }

  Outcome outcome;

 private:
  using Clock = StatementStart::Clock;

  Execution(StatementStart start, Body body);
  ~Execution();
  bool is_inherited() const { return generation_ != process_generation(); }
  std::optional<Watchdog::Time> stop_if_due() override;
  void stop_now() override;

  void run();
  void run_body();
  void stop();
  void check_limits();
  std::unique_lock<std::mutex> lock_for_caller();
  void collect(QueryContext& query);
  std::vector<Progress> take_progress();
  void attend(std::unique_lock<std::mutex>& lock);

  const StatementStart start_;
  const Body body_;
  std::shared_ptr<Store> store_;  // It keeps these two only while it runs.
  std::shared_ptr<Transaction> transaction_;
  const uint32_t generation_ = process_generation();
  Clock::time_point last_report_ = start_.time;
  std::optional<Progress> last_estimate_;
  bool is_watched_ = false;
  MemoryBudget result_memory_;
  pthread_t thread_{};

  std::mutex mutex_;  // Guards all below.
  std::condition_variable changed_;
  QueryContext* query_ = nullptr;
  std::deque<std::unique_ptr<RowBuffer>> rows_;
  std::vector<std::string> notices_, ir_;
  std::vector<Milestone> milestones_;
  Errand errand_;
  bool is_errand_done_ = false;
  std::optional<Error> errand_failure_;
  bool is_stopped_ = false, is_done_ = false;
  std::optional<Error> stop_reason_, failure_;
  bool has_committed_ = false;
};

}  // namespace tenon::engine

#include "frontend/session/execution.h"

#include "runtime/base/scope_guard.h"
#include "runtime/parallel/worker_threads.h"

namespace tenon::engine {
namespace {

// Enough for the deepest statement that frontend/sql/tree/limits.h allows, and small enough for the C library
// to reuse.
constexpr size_t stack_bytes = size_t{32} << 20;
constexpr size_t most_waiting_batches = 8;
// Cancellation may come from a signal handler, which cannot notify.
constexpr std::chrono::milliseconds poll_interval{10};

std::optional<Error> failure_of(const Execution::Errand& errand, const StatementStart& start) {
  try {
    errand(start);
    return {};
  } catch (const Error& error) {
    return error;
  }
}

}  // namespace

StatementStart::StatementStart(std::shared_ptr<Session> connection)
    : session(std::move(connection)),
      cancellations(session->cancellations),
      wants_ir(session->on_ir.is_set()) {
  const bool wants_progress = session->on_progress.is_set();
  const std::lock_guard lock(session->mutex);
  settings = session->settings;
  settings.running_estimates &= wants_progress;
}

std::optional<StatementStart::Clock::time_point> StatementStart::deadline() const {
  // A century is as good as for ever, and fits the clock.
  constexpr uint64_t longest_ms = uint64_t{100} * 365 * 86'400'000;
  if (settings.statement_timeout_ms == 0) return {};
  return time + std::chrono::milliseconds(std::min(settings.statement_timeout_ms, longest_ms));
}

std::optional<Error> StatementStart::reason_to_stop() const {
  if (session->cancellations != cancellations)
    return Error(sqlstate::query_canceled, "canceling statement due to user request");
  if (const auto end = deadline(); end && Clock::now() >= *end)
    return Error(sqlstate::query_canceled, "canceling statement due to statement timeout");
  return {};
}

std::function<void()> StatementStart::callers_poll() const {
  return [this, reported_ms = 0.0]() mutable {
    if (const auto reason = reason_to_stop()) throw Error(*reason);
    if (elapsed_ms() - reported_ms < report_interval.count()) return;
    session->on_progress({.elapsed_ms = reported_ms = elapsed_ms()});
  };
}

Execution::Pointer Execution::begin(StatementStart start, Body body) {
  return Pointer(new Execution(std::move(start), std::move(body)));
}

void Execution::End::operator()(Execution* execution) const {
  if (!execution->is_inherited()) delete execution;
}

Execution::Execution(StatementStart start, Body body) : start_(std::move(start)), body_(std::move(body)) {
  {
    const std::lock_guard lock(session().mutex);
    store_ = session().store;
    transaction_ = session().transaction;
  }
  Watchdog::instance().add(*this);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, stack_bytes);
  const int failed = pthread_create(
      &thread_, &attributes,
      [](void* self) -> void* {
        static_cast<Execution*>(self)->run();
        return nullptr;
      },
      this);
  pthread_attr_destroy(&attributes);
  if (failed == 0) return;
  Watchdog::instance().remove(*this);
  throw Error(sqlstate::out_of_memory, "could not start a thread for the statement");
}

Execution::~Execution() {
  stop_now();
  pthread_join(thread_, nullptr);
}

std::optional<Watchdog::Time> Execution::stop_if_due() {
  const std::lock_guard lock(mutex_);
  check_limits();
  return is_stopped_ || has_committed_ ? std::nullopt : start_.deadline();
}

void Execution::stop_now() {
  const std::lock_guard lock(mutex_);
  stop();
}

void Execution::check_limits() {
  if (is_stopped_ || (has_committed_ && session().cancellations == start_.cancellations)) return;
  stop_reason_ = start_.reason_to_stop();
  if (stop_reason_) stop();
}

void Execution::stop() {
  is_stopped_ = true;
  if (query_ != nullptr) query_->cancel();
  changed_.notify_all();
}

void Execution::collect(QueryContext& query) {
  for (std::string& notice : query.take_notices()) notices_.push_back(std::move(notice));
  for (Milestone& milestone : query.take_milestones()) milestones_.push_back(std::move(milestone));
}

void Execution::run_body() {
  const auto admission = store_->admit(settings().memory_limit);
  store_->cache.note_statement();
  QueryContext query(settings(), store_->memory);
  const auto publish = [&](QueryContext* current) {
    const std::lock_guard lock(mutex_);
    query_ = current;
    if (is_stopped_) query.cancel();
    collect(query);
  };
  publish(&query);
  const ScopeGuard withdrawal([&] { publish(nullptr); });
  body_(*this, query);
}

void Execution::run() {
  std::optional<Error> failure;
  try {
    run_body();
  } catch (const Error& error) {
    failure = error;
  } catch (const std::bad_alloc&) {
    failure = Error(sqlstate::out_of_memory, "out of memory")
                  .with_hint("The system has less to give than memory_limit. Lower that.");
  } catch (const std::exception& error) {
    failure = Error(sqlstate::internal_error, error.what());
  }
  Watchdog::instance().remove(*this);
  std::unique_lock lock(mutex_);
  // A caller who has read enough rows stops the statement too, and that is no failure.
  const bool was_abandoned = is_stopped_ && !stop_reason_ && !outcome.names.empty();
  lock.unlock();
  if (failure && !was_abandoned && transaction_ != nullptr) transaction_->fail();
  transaction_.reset();
  store_.reset();
  lock.lock();
  failure_ = std::move(failure);
  is_done_ = true;
  changed_.notify_all();
}

void Execution::send(const Worker& worker, const Batch& batch) {
  auto rows = std::make_unique<RowBuffer>(result_memory_, outcome.schema);
  rows->append(batch);
  std::unique_lock lock(mutex_);
  while (!is_stopped_ && rows_.size() >= most_waiting_batches) {
    const LendCore lent;
    changed_.wait(lock);
  }
  if (is_stopped_) worker.unwind();
  rows_.push_back(std::move(rows));
  changed_.notify_all();
}

void Execution::note_commit() {
  const std::lock_guard lock(mutex_);
  has_committed_ = true;
}

void Execution::send_ir(std::string ir) {
  const std::lock_guard lock(mutex_);
  ir_.push_back(std::move(ir));
}

void Execution::run_on_callers_thread(Errand errand) {
  std::unique_lock lock(mutex_);
  errand_ = std::move(errand);
  is_errand_done_ = false;
  changed_.notify_all();
  changed_.wait(lock, [&] { return is_stopped_ || is_errand_done_; });
  errand_ = nullptr;
  if (is_stopped_) throw Error(sqlstate::query_canceled, "canceling statement due to user request");
  if (errand_failure_) throw Error(*errand_failure_);
}

// An estimate is repeated with the fraction that it was made from.
std::vector<Progress> Execution::take_progress() {
  const Clock::time_point now = Clock::now();
  const double elapsed_ms = start_.elapsed_ms();
  std::vector<Progress> reports;
  for (const Milestone& milestone : std::exchange(milestones_, {})) {
    Progress& report = reports.emplace_back(Progress{milestone.fraction, elapsed_ms});
    for (const auto& [value, low, high] : milestone.estimates) report.estimates.push_back({value, low, high});
    if (!report.estimates.empty()) last_estimate_ = report;
  }
  if (query_ != nullptr && now - last_report_ >= StatementStart::report_interval) {
    reports.push_back(last_estimate_.value_or(Progress{query_->fraction_done()}));
    reports.back().elapsed_ms = elapsed_ms;
    last_report_ = now;
  }
  return reports;
}

void Execution::attend(std::unique_lock<std::mutex>& lock) {
  check_limits();
  if (query_ != nullptr) collect(*query_);
  const std::vector<std::string> notices = std::exchange(notices_, {});
  const std::vector<std::string> modules = std::exchange(ir_, {});
  const std::vector<Progress> reports = take_progress();
  const Errand errand = std::exchange(errand_, nullptr);
  lock.unlock();
  std::optional<Error> errand_failure;
  try {
    for (const std::string& notice : notices) session().on_notice(notice);
    for (const std::string& ir : modules) session().on_ir(ir);
    for (const Progress& progress : reports) session().on_progress(progress);
    if (errand) errand_failure = failure_of(errand, start_);
  } catch (...) {
    if (!is_inherited()) stop_now();
    throw;
  }
  lock = lock_for_caller();  // A handler may have forked.
  if (!errand) return;
  errand_failure_ = std::move(errand_failure);
  is_errand_done_ = true;
  changed_.notify_all();
}

// The child of a fork can read a result only if all of its rows were ready.
std::unique_lock<std::mutex> Execution::lock_for_caller() {
  if (!is_inherited()) return std::unique_lock(mutex_);
  std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock || !is_done_) {
    throw Error(sqlstate::object_not_in_prerequisite_state,
                "the statement runs in the parent of this process")
        .with_hint("Run it again after the fork.");
  }
  return lock;
}

void Execution::wait() {
  std::unique_lock lock = lock_for_caller();
  for (bool is_ready = false; !is_ready;) {
    changed_.wait_for(lock, poll_interval,
                      [&] { return is_done_ || errand_ || (!rows_.empty() && !is_stopped_); });
    // What the statement said last is passed on before its end or its rows are.
    const bool was_done = is_done_, had_rows = !rows_.empty();
    attend(lock);
    is_ready = was_done || (had_rows && !is_stopped_);
  }
  if (failure_ && (rows_.empty() || is_stopped_)) {
    Error error = stop_reason_ && failure_->state() == sqlstate::query_canceled ? *stop_reason_ : *failure_;
    if (!has_committed_) throw error;
    throw Error(error.state(), "the change was committed, but its rows were cut short: " + error.message());
  }
  if (is_done_ || std::exchange(is_watched_, true)) return;
  lock.unlock();
  Watchdog::instance().keep_watch();
  if (start_.deadline()) Watchdog::instance().wake();
}

std::unique_ptr<RowBuffer> Execution::next() {
  wait();
  const std::lock_guard lock(mutex_);
  if (rows_.empty()) return nullptr;
  std::unique_ptr<RowBuffer> rows = std::move(rows_.front());
  rows_.pop_front();
  changed_.notify_all();
  return rows;
}

}  // namespace tenon::engine

#include "frontend/session/execution.h"

namespace tenon::engine {
namespace {

// Enough for the deepest statement that frontend/sql/tree/limits.h allows, and small enough for the C library
// to reuse.
constexpr size_t stack_bytes = size_t{32} << 20;
constexpr size_t most_waiting_batches = 8;
// Cancellation may come from a signal handler, which cannot notify.
constexpr std::chrono::milliseconds poll_interval{10};
constexpr std::chrono::milliseconds report_interval{30};

}  // namespace

Execution::Execution(std::shared_ptr<Session> session, Body body)
    : session_(std::move(session)),
      body_(std::move(body)),
      wants_ir_(session_->on_ir != nullptr),
      cancellations_before_(session_->cancellations) {
  {
    const std::lock_guard lock(session_->mutex);
    settings_ = session_->settings;
  }
  settings_.running_estimates &= session_->on_progress != nullptr;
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
  if (failed != 0) throw Error(sqlstate::out_of_memory, "could not start a thread for the statement");
}

Execution::~Execution() {
  {
    const std::lock_guard lock(mutex_);
    stop();
  }
  pthread_join(thread_, nullptr);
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

void Execution::attempt(const Settings& settings) {
  const std::shared_ptr<void> admission = session_->store->admit(settings.memory_limit);
  QueryContext query(settings, session_->store->memory);
  const auto publish = [&](QueryContext* current) {
    const std::lock_guard lock(mutex_);
    query_ = current;
    if (is_stopped_) query.cancel();
    collect(query);
  };
  publish(&query);
  const std::shared_ptr<void> withdrawal(nullptr, [&](void*) { publish(nullptr); });
  body_(*this, query);
}

void Execution::run() {
  std::optional<Error> failure;
  for (Settings settings = settings_;; settings.plan_for_disk = true) {
    try {
      failure.reset();
      attempt(settings);
    } catch (const Error& error) {
      failure = error;
    } catch (const std::bad_alloc&) {
      failure = Error(sqlstate::out_of_memory, "out of memory")
                    .with_hint("The system has less to give than memory_limit. Lower that.");
    } catch (const std::exception& error) {
      failure = Error(sqlstate::internal_error, error.what());
    }
    if (!failure || failure->state() != sqlstate::out_of_memory || settings.plan_for_disk || has_sent_rows_)
      break;
  }
  const std::lock_guard lock(mutex_);
  failure_ = std::move(failure);
  is_done_ = true;
  changed_.notify_all();
}

void Execution::send(const Worker& worker, const Batch& batch) {
  auto rows = std::make_unique<RowBuffer>(result_memory_, outcome.schema);
  rows->append(batch);
  std::unique_lock lock(mutex_);
  while (!changed_.wait_for(lock, poll_interval, [&] { return rows_.size() < most_waiting_batches; }))
    worker.poll();
  rows_.push_back(std::move(rows));
  changed_.notify_all();
}

void Execution::send_ir(std::string ir) {
  const std::lock_guard lock(mutex_);
  ir_.push_back(std::move(ir));
}

// An estimate is repeated with the fraction that it was made from.
std::vector<Progress> Execution::take_progress(Clock::time_point now, double elapsed_ms) {
  std::vector<Progress> reports;
  for (const Milestone& milestone : std::exchange(milestones_, {})) {
    Progress& report = reports.emplace_back(Progress{milestone.fraction, elapsed_ms});
    for (const auto& [value, low, high] : milestone.estimates) report.estimates.push_back({value, low, high});
    if (!report.estimates.empty()) last_estimate_ = report;
  }
  if (query_ != nullptr && now - last_report_ >= report_interval) {
    reports.push_back(last_estimate_.value_or(Progress{query_->fraction_done()}));
    reports.back().elapsed_ms = elapsed_ms;
    last_report_ = now;
  }
  return reports;
}

void Execution::attend(std::unique_lock<std::mutex>& lock) {
  const Clock::time_point now = Clock::now();
  const double elapsed_ms = std::chrono::duration<double, std::milli>(now - start_).count();
  has_timed_out_ |= !is_stopped_ && settings_.statement_timeout_ms > 0 &&
                    elapsed_ms > static_cast<double>(settings_.statement_timeout_ms);
  if (has_timed_out_ || session_->cancellations != cancellations_before_) stop();

  if (query_ != nullptr) collect(*query_);
  const std::vector<std::string> notices = std::exchange(notices_, {});
  const std::vector<std::string> modules = std::exchange(ir_, {});
  const std::vector<Progress> reports = take_progress(now, elapsed_ms);
  lock.unlock();
  try {
    for (const std::string& notice : notices) {
      if (session_->on_notice) session_->on_notice(notice);
    }
    for (const std::string& ir : modules) {
      if (session_->on_ir) session_->on_ir(ir);
    }
    for (const Progress& progress : reports) {
      if (session_->on_progress) session_->on_progress(progress);
    }
  } catch (...) {
    lock.lock();
    stop();
    throw;
  }
  lock.lock();
}

void Execution::wait() {
  std::unique_lock lock(mutex_);
  for (bool is_ready = false; !is_ready;) {
    is_ready =
        changed_.wait_for(lock, poll_interval, [&] { return is_done_ || (!rows_.empty() && !is_stopped_); });
    attend(lock);
  }
  if (!failure_ || (!rows_.empty() && !is_stopped_)) return;
  throw has_timed_out_ && failure_->state() == sqlstate::query_canceled
      ? Error(sqlstate::query_canceled, "canceling statement due to statement timeout")
      : *failure_;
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

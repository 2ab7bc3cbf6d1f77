#include "runtime/parallel/query_context.h"

#include <algorithm>
#include <exception>
#include <mutex>

#include "runtime/base/error.h"
#include "runtime/base/stopwatch.h"
#include "runtime/memory/page_heap.h"
#include "runtime/parallel/timeline.h"
#include "runtime/parallel/worker_threads.h"

namespace tenon::engine {
namespace {

Error canceled_error() {
  return {sqlstate::query_canceled, "canceling statement due to user request"};
}

PhaseProfile& find_phase(OperatorProfile& profile, std::string_view name, unsigned worker_count) {
  for (PhaseProfile& phase : profile.phases) {
    if (phase.name == name) return phase;
  }
  return profile.phases.emplace_back(
      PhaseProfile{std::string(name), 0, std::vector<WorkerCounters>(worker_count)});
}

}  // namespace

struct QueryContext::State {
  explicit State(const Settings& settings)
      : topology(settings.debug_numa_nodes > 0
                     ? simulated.emplace(Topology::simulated(settings.debug_numa_nodes))
                     : Topology::machine()),
        worker_count(settings.threads),
        memory_limit(settings.memory_limit),
        fail_at(settings.debug_fail_at),
        threads(topology, worker_count) {}

  void run_phase(PhaseProfile& phase, unsigned workers, const std::function<void(Worker&)>& body) {
    if (canceled) throw canceled_error();
    if (in_phase.exchange(true))
      throw Error(sqlstate::internal_error, "phase " + phase.name + " began inside another");
    const double began = watch.ms();
    ++phases_begun;
    try {
      if (timeline) timeline->begin_phase();
      threads.fork_and_join(workers, [&](unsigned id) { run_worker(id, phase, body); });
    } catch (...) {
      fail();
    }
    phase.ms += watch.ms() - began;
    if (timeline) timeline->end_phase();
    in_phase = false;
    if (failure == nullptr) return;
    // The query may go on, as it does after a LIMIT has stopped its input.
    stop = false;
    if (canceled) stop = true;
    std::rethrow_exception(std::exchange(failure, nullptr));
  }

  void run_worker(unsigned id, PhaseProfile& phase, const std::function<void(Worker&)>& body) {
    WorkerCounters counters = phase.workers[id];  // A copy, so that workers write to no shared cache line.
    const StatementScope scope(stop, memory_limit);
    const PageHeap::Reserve reserve;
    Worker worker{id, topology.node_of_worker(id, worker_count), &counters, &stop, phases_begun};
    const double began = watch.ms();
    if (counters.ms == 0) counters.start_ms = began;
    try {
      worker.poll();
      inject_failure();
      body(worker);
      inject_failure();
    } catch (...) {
      fail();
    }
    const double ms = watch.ms() - began;
    counters.ms += ms;
    phase.workers[id] = counters;
    if (timeline) timeline->add_span(id, {&phase, began, ms});
  }

  void inject_failure() {
    if (fail_at != 0 && ++chances_to_fail == fail_at)
      throw Error(sqlstate::internal_error, "failure injected by debug_fail_at");
  }

  void fail() {
    const std::lock_guard lock(mutex);
    if (failure == nullptr) failure = std::current_exception();
    stop = true;
  }

  std::optional<Topology> simulated;
  const Topology& topology;
  const unsigned worker_count;
  const size_t memory_limit;
  const size_t fail_at;
  std::atomic<size_t> chances_to_fail = 0;
  const Stopwatch watch;
  WorkerThreads threads;
  std::unique_ptr<Timeline> timeline;
  uint64_t phases_begun = 0;
  std::atomic<bool> in_phase = false;
  std::atomic<bool> canceled = false;
  std::atomic<bool> stop = false;

  // Apart from `stop`, which every inner loop reads.
  alignas(64) std::atomic<uint64_t> rows_expected = 0;
  std::atomic<uint64_t> rows_read = 0;
  std::mutex mutex;
  std::exception_ptr failure;
  std::vector<std::string> notices;
  std::vector<Milestone> milestones;
};

// If another worker has failed, its exception is already recorded and this one is dropped.
void Worker::unwind() const {
  throw canceled_error();
}

OperatorContext::OperatorContext(QueryContext& query) : query_(query), memory_(&query.memory()) {}

void OperatorContext::phase(std::string_view name, const std::function<void(Worker&)>& body) {
  query_.state_->run_phase(find_phase(profile_, name, worker_count()), worker_count(), [&](Worker& worker) {
    const Timeline::Task timed(query_.state_->timeline.get(), worker.id);
    body(worker);
  });
}

void OperatorContext::phase(std::string_view name, size_t tasks,
                            const std::function<void(Worker&, size_t)>& body) {
  std::atomic<size_t> next = 0;
  const auto workers = static_cast<unsigned>(std::min<size_t>(tasks, worker_count()));
  query_.state_->run_phase(find_phase(profile_, name, worker_count()), workers, [&](Worker& worker) {
    for (size_t task = next++; task < tasks; task = next++) {
      worker.poll();
      ++worker.tasks_begun;
      worker.tasks_left = tasks - task - 1;
      const Timeline::Task timed(query_.state_->timeline.get(), worker.id);
      body(worker, task);
    }
  });
}

const Settings& OperatorContext::settings() const {
  return query_.settings();
}

unsigned OperatorContext::worker_count() const {
  return query_.worker_count();
}

QueryContext::QueryContext(Settings settings, MemoryBudget& database_memory)
    : settings_(std::move(settings)),
      memory_(&database_memory, settings_.memory_limit),
      state_(std::make_unique<State>(settings_)) {
  // The limit may have been lowered since the last query.
  PageHeap::instance().shrink_cache(memory_.available());
}

QueryContext::~QueryContext() = default;

const Topology& QueryContext::topology() const {
  return state_->topology;
}

StatementScope QueryContext::enter() const {
  return {state_->stop, state_->memory_limit};
}

OperatorContext& QueryContext::add_operator() {
  return operators_.emplace_back(*this);
}

void QueryContext::cancel() {
  state_->canceled = true;
  state_->stop = true;
}

void QueryContext::check_canceled() const {
  if (state_->canceled) throw canceled_error();
}

void QueryContext::expect_input(uint64_t rows) {
  state_->rows_expected += rows;
}

void QueryContext::count_input(uint64_t rows) {
  state_->rows_read += rows;
}

uint64_t QueryContext::spilled_bytes() const {
  uint64_t bytes = 0;
  for (const OperatorContext& context : operators_) bytes += context.profile().spilled_bytes;
  return bytes;
}

void QueryContext::start_timeline() {
  state_->timeline = std::make_unique<Timeline>(worker_count());
}

const Timeline* QueryContext::timeline() const {
  return state_->timeline.get();
}

double QueryContext::elapsed_ms() const {
  return state_->watch.ms();
}

double QueryContext::fraction_done() const {
  const auto expected = static_cast<double>(state_->rows_expected);
  return expected == 0 ? 0 : std::min(1.0, static_cast<double>(state_->rows_read) / expected);
}

void QueryContext::add_notice(std::string text) {
  const std::lock_guard lock(state_->mutex);
  if (std::ranges::find(state_->notices, text) == state_->notices.end())
    state_->notices.push_back(std::move(text));
}

void QueryContext::add_milestone(Milestone milestone) {
  const std::lock_guard lock(state_->mutex);
  state_->milestones.push_back(std::move(milestone));
}

std::vector<Milestone> QueryContext::take_milestones() {
  const std::lock_guard lock(state_->mutex);
  return std::exchange(state_->milestones, {});
}

std::vector<std::string> QueryContext::take_notices() {
  const std::lock_guard lock(state_->mutex);
  return std::exchange(state_->notices, {});
}

}  // namespace tenon::engine

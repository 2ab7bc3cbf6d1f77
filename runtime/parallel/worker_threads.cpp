#include "runtime/parallel/worker_threads.h"

#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <mutex>
#include <optional>
#include <system_error>

#include "runtime/base/error.h"
#include "runtime/base/resources.h"

namespace tenon::engine {
namespace {

// Long enough to bridge the gap between two phases, which is shorter than a sleep and a wake-up.
constexpr std::chrono::microseconds spin_time{30};

// Keeps the calling thread on a node's processors while it lives.
class Pin {
 public:
  explicit Pin(const Topology::Node& node) {
    if (node.cpus.empty() || sched_getaffinity(0, sizeof before_, &before_) != 0) return;
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    for (const unsigned cpu : node.cpus) CPU_SET(cpu, &cpus);
    CPU_AND(&cpus, &cpus, &before_);  // If none is left, the call fails and changes nothing.
    pinned_ = sched_setaffinity(0, sizeof cpus, &cpus) == 0;
  }
  Pin(const Pin&) = delete;
  ~Pin() {
    if (pinned_) sched_setaffinity(0, sizeof before_, &before_);
  }

 private:
  cpu_set_t before_;
  bool pinned_ = false;
};

}  // namespace

// A thread that runs one job at a time for whoever has leased it.
class alignas(64) PooledThread {
 public:
  struct Job {
    const std::function<void(unsigned)>* body;
    unsigned id;
    const Topology::Node* node;
    bool has_own_core;  // Otherwise spinning would take time from threads that have work.
  };

  PooledThread() {
    // The thread inherits this mask, which leaves the host program's signals to its own threads.
    sigset_t blocked;
    sigset_t before;
    sigfillset(&blocked);
    for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGPROF}) sigdelset(&blocked, fault);
    pthread_sigmask(SIG_BLOCK, &blocked, &before);
    pthread_t thread;
    const int failure = pthread_create(&thread, nullptr, serve, this);
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
    if (failure != 0) {
      throw Error(sqlstate::out_of_memory,
                  "could not start a thread: " + std::generic_category().message(failure))
          .with_hint("Lower the setting threads.");
    }
    pthread_detach(thread);
  }

  void post(const Job& job) {
    job_ = job;
    announce(posted);
  }
  // Takes the job back unless the thread has begun it.
  bool revoke() { return advance(posted, idle); }
  void join() { await(idle, job_.has_own_core); }

 private:
  enum State : uint32_t { idle, posted, running };

  static void* serve(void* argument) {
    auto& self = *static_cast<PooledThread*>(argument);
    // The thread stays on its node from one job to the next, which is nearly always for the same one.
    std::optional<Pin> pin;
    std::vector<unsigned> pinned_to;
    for (bool spin = false;;) {
      self.await(posted, spin);
      if (!self.advance(posted, running)) continue;
      spin = self.job_.has_own_core;
      if (const Topology::Node& node = *self.job_.node; node.cpus != pinned_to) {
        pin.emplace(node);
        pinned_to = node.cpus;
      }
      (*self.job_.body)(self.job_.id);
      self.announce(idle);
    }
  }

  bool advance(State from, State to) { return state_.compare_exchange_strong(from, to); }

  void announce(State state) {
    state_ = state;
    if (sleepers_ > 0) syscall(SYS_futex, &state_, FUTEX_WAKE_PRIVATE, INT32_MAX, nullptr, nullptr, 0);
  }

  void await(State wanted, bool spin) {
    const auto deadline = std::chrono::steady_clock::now() + spin_time;
    for (State seen = state_; seen != wanted; seen = state_) {
      if (spin && std::chrono::steady_clock::now() < deadline) continue;
      ++sleepers_;
      syscall(SYS_futex, &state_, FUTEX_WAIT_PRIVATE, seen, nullptr, nullptr, 0);
      --sleepers_;
    }
  }

  std::atomic<State> state_ = idle;
  std::atomic<unsigned> sleepers_ = 0;
  Job job_{};
};

namespace {

// Threads sleep here between queries, until the process ends.
class ThreadPool {
 public:
  static ThreadPool& instance() {
    static auto* const pool = new ThreadPool;
    return *pool;
  }

  PooledThread* lease() {
    const std::lock_guard lock(mutex_);
    if (idle_.empty()) {
      idle_.reserve(++thread_count_);  // So that giving back cannot fail.
      return new PooledThread;
    }
    PooledThread* thread = idle_.back();
    idle_.pop_back();
    return thread;
  }
  void give_back(const std::vector<PooledThread*>& threads) {
    const std::lock_guard lock(mutex_);
    idle_.insert(idle_.end(), threads.rbegin(), threads.rend());
  }

  // Changes in the child of a fork, which has none of its parent's threads.
  unsigned generation() const { return generation_; }
  unsigned cores() const { return cores_; }

 private:
  ThreadPool() {
    pthread_atfork([] { instance().mutex_.lock(); }, [] { instance().mutex_.unlock(); },
                   [] {
                     instance().idle_.clear();
                     ++instance().generation_;
                     instance().mutex_.unlock();
                   });
  }

  std::mutex mutex_;
  std::vector<PooledThread*> idle_;
  size_t thread_count_ = 0;
  unsigned generation_ = 0;
  const unsigned cores_ = usable_cores();
};

}  // namespace

WorkerThreads::WorkerThreads(const Topology& topology, unsigned size) : topology_(topology), size_(size) {}

WorkerThreads::~WorkerThreads() {
  if (threads_.empty()) return;
  forget_threads_lost_in_fork();
  ThreadPool::instance().give_back(threads_);
}

void WorkerThreads::forget_threads_lost_in_fork() {
  const unsigned generation = ThreadPool::instance().generation();
  if (generation != pool_generation_) threads_.clear();
  pool_generation_ = generation;
}

void WorkerThreads::fork_and_join(unsigned count, const std::function<void(unsigned)>& body) {
  if (count == 0) return;
  ThreadPool& pool = ThreadPool::instance();
  forget_threads_lost_in_fork();
  while (threads_.size() + 1 < count) threads_.push_back(pool.lease());

  for (unsigned id = 1; id < count; ++id)
    threads_[id - 1]->post({&body, id, &node_of(id), size_ <= pool.cores()});
  const Pin pin(node_of(0));
  body(0);
  // Doing a job here is quicker than waiting for a thread that has not even woken.
  for (unsigned id = 1; id < count; ++id) {
    if (&node_of(id) == &node_of(0) && threads_[id - 1]->revoke()) body(id);
  }
  for (unsigned id = 1; id < count; ++id) threads_[id - 1]->join();
}

}  // namespace tenon::engine

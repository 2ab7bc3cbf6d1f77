#include "runtime/parallel/worker_threads.h"

#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <csignal>
#include <mutex>
#include <optional>
#include <system_error>
#include <utility>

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

// A word on which one thread waits for others. It may be destroyed as soon as the wait has ended.
class Signal {
 public:
  void set(uint32_t value) {
    if ((word_.exchange(value) & sleeping) != 0) wake();
  }
  void count_down() {
    if (word_.fetch_sub(1) == (sleeping | 1)) wake();
  }
  bool change(uint32_t from, uint32_t to) { return word_.compare_exchange_strong(from, to); }

  void await(uint32_t wanted, bool spin) {
    const auto deadline = std::chrono::steady_clock::now() + spin_time;
    for (uint32_t seen = word_; (seen & ~sleeping) != wanted; seen = word_) {
      if (spin && std::chrono::steady_clock::now() < deadline) continue;
      if (word_.compare_exchange_strong(seen, seen | sleeping))
        syscall(SYS_futex, &word_, FUTEX_WAIT_PRIVATE, seen | sleeping, nullptr, nullptr, 0);
    }
  }

 private:
  static constexpr uint32_t sleeping = uint32_t{1} << 31;

  void wake() { syscall(SYS_futex, &word_, FUTEX_WAKE_PRIVATE, 1, nullptr, nullptr, 0); }

  std::atomic<uint32_t> word_ = 0;
};

// One call of fork_and_join. The pool's mutex guards `threads` and `handed_out`.
struct Fork {
  unsigned id_of(unsigned index) const { return topology.node_count() == 1 ? index : index * size / count; }
  const Topology::Node& node_of(unsigned index) const {
    return topology.node(topology.node_of_worker(id_of(index), size));
  }

  const std::function<void(unsigned)>& body;
  const Topology& topology;
  const unsigned size, count;
  std::vector<PooledThread*>& threads;
  unsigned handed_out = 1;
  Signal unfinished;
};

// Whether the calling thread counts among the pool's running ones.
thread_local bool holds_core = false;

}  // namespace

// A thread that runs one worker of one fork at a time.
class alignas(64) PooledThread {
 public:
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

  // These two are called with the pool's mutex held.
  void post(Fork& fork, unsigned index) {
    fork_ = &fork;
    index_ = index;
    state_.set(posted);
  }
  // Takes the job back unless the thread has begun it.
  bool revoke(const Fork& fork, unsigned index) {
    return fork_ == &fork && index_ == index && state_.change(posted, idle);
  }

 private:
  enum State : uint32_t { idle, posted };

  static void* serve(void* argument);

  Signal state_;
  Fork* fork_ = nullptr;
  unsigned index_ = 0;
};

namespace {

// Threads sleep here between phases, until the process ends.
class ThreadPool {
 public:
  static ThreadPool& instance() {
    static auto* const pool = new ThreadPool;
    return *pool;
  }

  // With more workers than cores, spinning would take time from threads that have work.
  bool may_spin(const Fork& fork) const { return fork.size <= cores_; }

  void open(Fork& fork) {
    const std::lock_guard lock(mutex_);
    keep_idle(std::min(fork.count - 1, room_for(fork)));
    waiting_.push_back(&fork);
    hand_out();
  }

  // Gives the caller a worker that no thread has begun. One that was handed to another node stays there.
  std::optional<unsigned> take_back(Fork& fork) {
    const std::lock_guard lock(mutex_);
    if (fork.handed_out < fork.count) {
      if (fork.handed_out + 1 == fork.count) std::erase(waiting_, &fork);
      fork.threads[fork.handed_out] = nullptr;
      return fork.handed_out++;
    }
    for (unsigned index = 1; index < fork.count && &fork.node_of(index) == &fork.node_of(0); ++index) {
      if (fork.threads[index] == nullptr || !fork.threads[index]->revoke(fork, index)) continue;
      retire(*fork.threads[index]);
      return index;
    }
    return {};
  }

  void give_back(PooledThread& thread) {
    const std::lock_guard lock(mutex_);
    retire(thread);
  }

  void lend_core() {
    const std::lock_guard lock(mutex_);
    if (!waiting_.empty()) keep_idle(1);
    --running_;
    hand_out();
  }
  void reclaim_core() {
    const std::lock_guard lock(mutex_);
    ++running_;
  }

 private:
  ThreadPool() {
    // The child of a fork has none of its parent's threads.
    pthread_atfork([] { instance().mutex_.lock(); }, [] { instance().mutex_.unlock(); },
                   [] {
                     instance().idle_.clear();
                     instance().waiting_.clear();
                     instance().running_ = 0;
                     instance().mutex_.unlock();
                   });
  }

  unsigned room_for(const Fork& fork) const {
    const unsigned most = std::max(cores_, fork.size) - 1;
    return most - std::min(most, running_);
  }

  void keep_idle(size_t count) {
    while (idle_.size() < count) {
      idle_.reserve(++thread_count_);  // So that giving back cannot fail.
      idle_.push_back(new PooledThread);
    }
  }

  void retire(PooledThread& thread) {
    idle_.push_back(&thread);
    --running_;
    hand_out();
  }

  // The forks that have waited longest come first.
  void hand_out() {
    for (Fork* fork : waiting_) {
      for (; fork->handed_out < fork->count && room_for(*fork) > 0 && !idle_.empty(); ++running_) {
        PooledThread*& thread = fork->threads[fork->handed_out];
        if (std::erase(idle_, thread) == 0) {
          thread = idle_.back();
          idle_.pop_back();
        }
        thread->post(*fork, fork->handed_out++);
      }
    }
    std::erase_if(waiting_, [](const Fork* fork) { return fork->handed_out == fork->count; });
  }

  std::mutex mutex_;
  std::vector<PooledThread*> idle_;
  std::vector<Fork*> waiting_;
  unsigned running_ = 0;
  size_t thread_count_ = 0;
  const unsigned cores_ = usable_cores();
};

}  // namespace

void* PooledThread::serve(void* argument) {
  auto& self = *static_cast<PooledThread*>(argument);
  holds_core = true;
  // The thread stays on its node from one job to the next, which is nearly always for the same one.
  std::optional<Pin> pin;
  std::vector<unsigned> pinned_to;
  for (bool spin = false;;) {
    self.state_.await(posted, spin);
    if (!self.state_.change(posted, idle)) continue;
    Fork& fork = *self.fork_;
    spin = ThreadPool::instance().may_spin(fork);
    if (const Topology::Node& node = fork.node_of(self.index_); node.cpus != pinned_to) {
      pin.emplace(node);
      pinned_to = node.cpus;
    }
    fork.body(fork.id_of(self.index_));
    ThreadPool::instance().give_back(self);
    fork.unfinished.count_down();
  }
}

void WorkerThreads::fork_and_join(unsigned count, const std::function<void(unsigned)>& body) {
  if (count == 0) return;
  last_threads_.resize(size_);
  Fork fork{body, topology_, size_, count, last_threads_};
  const auto run = [&](unsigned index) {
    const Pin pin(fork.node_of(index));
    body(fork.id_of(index));
  };
  if (count == 1) return run(0);
  ThreadPool& pool = ThreadPool::instance();
  fork.unfinished.set(count - 1);
  pool.open(fork);
  run(0);
  // Doing a job here is quicker than waiting for a thread that has not even woken.
  while (const std::optional<unsigned> index = pool.take_back(fork)) {
    run(*index);
    fork.unfinished.count_down();
  }
  fork.unfinished.await(0, pool.may_spin(fork));
}

LendCore::LendCore() : is_lent_(holds_core) {
  if (is_lent_) ThreadPool::instance().lend_core();
  holds_core = false;
}

LendCore::~LendCore() {
  if (is_lent_) ThreadPool::instance().reclaim_core();
  holds_core = is_lent_;
}

}  // namespace tenon::engine

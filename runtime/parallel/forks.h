#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <mutex>
#include <shared_mutex>

// The child of a fork has only the thread that forked. What outlives a statement is guarded by the locks
// here, none of which the child finds held by a thread that it lacks.
namespace tenon::engine {

// A fork waits until no thread holds one of these. A thread may hold several. Meanwhile it must neither use
// blocks nor start a phase, since the fork may already have locked the page heap and the thread pool.
[[nodiscard]] std::shared_lock<std::shared_mutex> delay_forks();

// Is greater in the child of a fork than in its parent, and never 0.
uint32_t process_generation();

// A mutex that delays forks.
class BriefMutex {
 public:
  void lock();
  void unlock();

 private:
  std::mutex mutex_;
  std::shared_lock<std::shared_mutex> delay_;
};

// A mutex for long work that shows its result only at its end. The child of a fork finds it free.
class Turn {
 public:
  // While it waits, it calls `poll` often. That may throw.
  void lock(const std::function<void()>& poll = {});
  void unlock();

 private:
  std::atomic<uint32_t> holder_ = 0;  // The generation of its process.
};

}  // namespace tenon::engine

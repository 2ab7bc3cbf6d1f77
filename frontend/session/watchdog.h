#pragma once

#include <semaphore.h>

#include <chrono>
#include <optional>
#include <set>

#include "runtime/parallel/forks.h"

namespace tenon::engine {

// Knows the process's running statements, and stops those whose callers are not there to do so. Its thread
// starts when a result is first left to itself, and sleeps until a cancellation or the next timeout.
class Watchdog {
 public:
  using Time = std::chrono::steady_clock::time_point;

  class Statement {
   public:
    // Stops it if it was canceled or is out of time. Otherwise gives the time at which it will be, if any.
    virtual std::optional<Time> stop_if_due() = 0;
    virtual void stop_now() = 0;

   protected:
    ~Statement() = default;
  };

  static Watchdog& instance();

  // Throws after shut_down().
  void add(Statement& statement);
  void remove(Statement& statement);
  // A caller is leaving its statement to itself.
  void keep_watch();
  // Has the thread look at every statement. Safe from a signal handler.
  void wake() noexcept { sem_post(&alarm_); }
  // Stops all statements, and waits a few seconds at most for their ends.
  void shut_down();

 private:
  Watchdog() { sem_init(&alarm_, 0, 0); }
  std::unique_lock<BriefMutex> lock();
  [[noreturn]] void serve();

  sem_t alarm_{};
  BriefMutex mutex_;  // Guards all below.
  std::set<Statement*> statements_;
  uint32_t generation_ = process_generation();
  bool has_thread_ = false, is_shut_down_ = false;
};

}  // namespace tenon::engine

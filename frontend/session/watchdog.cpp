#include "frontend/session/watchdog.h"

#include <pthread.h>

#include <algorithm>
#include <csignal>
#include <thread>
#include <utility>

#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

using namespace std::chrono_literals;

// A statement that is stuck in the system, as on a lost network disk, must not keep the process alive.
constexpr auto longest_shut_down = 5s;

}  // namespace

Watchdog& Watchdog::instance() {
  static auto* const watchdog = new Watchdog;  // Never destroyed, since its thread never ends.
  return *watchdog;
}

// The child of a fork has neither the thread nor the statements.
std::unique_lock<BriefMutex> Watchdog::lock() {
  std::unique_lock held(mutex_);
  if (std::exchange(generation_, process_generation()) != process_generation()) {
    statements_.clear();
    has_thread_ = false;
    sem_init(&alarm_, 0, 0);
  }
  return held;
}

void Watchdog::add(Statement& statement) {
  const auto held = lock();
  if (is_shut_down_) throw Error(sqlstate::query_canceled, "tenon has been shut down");
  statements_.insert(&statement);
}

void Watchdog::remove(Statement& statement) {
  const auto held = lock();
  statements_.erase(&statement);
}

void Watchdog::keep_watch() {
  const auto held = lock();
  if (has_thread_) return;
  // The thread inherits this mask, which leaves the host program's signals to its own threads.
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, &before);
  pthread_t thread{};
  // Without a thread, a statement is still stopped when its caller returns to it.
  has_thread_ = pthread_create(&thread, nullptr, [](void*) -> void* { instance().serve(); }, nullptr) == 0;
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  if (has_thread_) pthread_detach(thread);
}

void Watchdog::serve() {
  for (;;) {
    while (sem_trywait(&alarm_) == 0) {
    }
    Time next = std::chrono::steady_clock::now() + 24h;
    {
      const auto held = lock();
      for (Statement* statement : statements_) next = std::min(next, statement->stop_if_due().value_or(next));
    }
    const timespec until{next.time_since_epoch() / 1s, next.time_since_epoch() % 1s / 1ns};
    sem_clockwait(&alarm_, CLOCK_MONOTONIC, &until);
  }
}

void Watchdog::shut_down() {
  const Time end = std::chrono::steady_clock::now() + longest_shut_down;
  auto held = lock();
  is_shut_down_ = true;
  for (Statement* statement : statements_) statement->stop_now();
  while (!statements_.empty() && std::chrono::steady_clock::now() < end) {
    held.unlock();
    std::this_thread::sleep_for(1ms);
    held.lock();
  }
}

}  // namespace tenon::engine

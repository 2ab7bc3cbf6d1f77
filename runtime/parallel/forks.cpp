#include "runtime/parallel/forks.h"

#include <linux/futex.h>
#include <pthread.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <ctime>
#include <memory>
#include <utility>

namespace tenon::engine {
namespace {

constexpr timespec poll_interval{0, 10'000'000};

struct Process {
  Process() {
    pthread_atfork([] { instance().gate.lock(); }, [] { instance().gate.unlock(); },
                   [] {
                     // The forking thread has another identity now, and could not unlock the gate.
                     std::construct_at(&instance().gate);
                     ++instance().generation;
                   });
  }

  // Never destroyed: a query may still run while the process exits.
  static Process& instance() {
    static auto* const process = new Process;
    return *process;
  }

  std::shared_mutex gate;
  uint32_t generation = 1;
};

}  // namespace

std::shared_lock<std::shared_mutex> delay_forks() {
  return std::shared_lock(Process::instance().gate);
}

uint32_t process_generation() {
  return Process::instance().generation;
}

void BriefMutex::lock() {
  auto delay = delay_forks();
  mutex_.lock();
  delay_ = std::move(delay);
}

void BriefMutex::unlock() {
  const auto delay = std::move(delay_);
  mutex_.unlock();
}

void Turn::lock(const std::function<void()>& poll) {
  const uint32_t own = process_generation();
  while (holder_.exchange(own) == own) {
    if (poll) poll();
    syscall(SYS_futex, &holder_, FUTEX_WAIT_PRIVATE, own, &poll_interval, nullptr, 0);
  }
}

void Turn::unlock() {
  holder_ = 0;
  syscall(SYS_futex, &holder_, FUTEX_WAKE_PRIVATE, 1, nullptr, nullptr, 0);
}

}  // namespace tenon::engine

// Stand-ins for the only two calls that a system with glibc 2.34 and the C++ library of GCC 11 lacks. The
// linker sends LLVM's calls and tenon's here, and neither is exported.
#include <pthread.h>

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <random>

extern "C" {

uint32_t tenon_arc4random() asm("__wrap_arc4random");
void tenon_wait(std::condition_variable& condition, std::unique_lock<std::mutex>& lock) asm(
    "__wrap__ZNSt18condition_variable4waitERSt11unique_lockISt5mutexE");

uint32_t tenon_arc4random() {
  return std::random_device()();
}

void tenon_wait(std::condition_variable& condition, std::unique_lock<std::mutex>& lock) {
  pthread_cond_wait(condition.native_handle(), lock.mutex()->native_handle());
}

}  // extern "C"

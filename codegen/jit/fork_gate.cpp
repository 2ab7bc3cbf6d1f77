#include "codegen/jit/fork_gate.h"

#include <pthread.h>

#include <memory>

namespace tenon::engine {

std::shared_lock<std::shared_mutex> delay_forks() {
  // Never destroyed: a query may still run while the process exits.
  static auto* const gate = new std::shared_mutex;
  // In the child the forking thread has another identity, and could not unlock the gate.
  [[maybe_unused]] static const int registered =
      pthread_atfork([] { gate->lock(); }, [] { gate->unlock(); }, [] { std::construct_at(gate); });
  return std::shared_lock(*gate);
}

}  // namespace tenon::engine

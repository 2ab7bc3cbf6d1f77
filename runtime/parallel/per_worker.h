#pragma once

#include <memory>
#include <vector>

#include "runtime/parallel/query_context.h"

namespace tenon::engine {

// State that each worker makes on first use, so that it lies on the worker's node and in cache lines of its
// own.
template <class T>
class PerWorker {
 public:
  explicit PerWorker(const OperatorContext& context) : states_(context.worker_count()) {}

  // The arguments are for T's constructor.
  template <class... Arguments>
  T& of(const Worker& worker, Arguments&&... arguments) {
    std::unique_ptr<Padded>& state = states_[worker.id];
    if (state == nullptr) state.reset(new Padded{T(std::forward<Arguments>(arguments)...)});
    return state->value;
  }

  // Null if that worker has made none.
  T* find(size_t worker) const { return states_[worker] == nullptr ? nullptr : &states_[worker]->value; }

  // Those that have been made.
  std::vector<T*> all() const {
    std::vector<T*> made;
    for (const std::unique_ptr<Padded>& state : states_) {
      if (state != nullptr) made.push_back(&state->value);
    }
    return made;
  }

  void release(size_t worker) { states_[worker].reset(); }
  void clear() {
    for (std::unique_ptr<Padded>& state : states_) state.reset();
  }

 private:
  struct alignas(64) Padded {
    T value;
  };
  std::vector<std::unique_ptr<Padded>> states_;
};

}  // namespace tenon::engine

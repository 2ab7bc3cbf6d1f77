#pragma once

#include <utility>

namespace tenon::engine {

// Runs an action when its scope ends, whether by a return or by an exception. The action must not throw.
template <class Action>
class [[nodiscard]] ScopeGuard {
 public:
  explicit ScopeGuard(Action action) : action_(std::move(action)) {}
  ScopeGuard(const ScopeGuard&) = delete;
  ScopeGuard& operator=(const ScopeGuard&) = delete;
  ~ScopeGuard() { action_(); }

 private:
  Action action_;
};

}  // namespace tenon::engine

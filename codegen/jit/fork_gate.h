#pragma once

#include <shared_mutex>

namespace tenon::engine {

// A fork waits until no thread holds one of these, so that the child inherits no locked part of the JIT. A
// thread may hold several.
[[nodiscard]] std::shared_lock<std::shared_mutex> delay_forks();

}  // namespace tenon::engine

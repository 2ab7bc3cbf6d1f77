#pragma once

#include <atomic>
#include <cstddef>

// What SQL functions, which are handed no worker, must know of the statement that calls them.
namespace tenon::engine {

// While this lives, the thread that made it works for one statement. Scopes nest.
class StatementScope {
 public:
  StatementScope(const std::atomic<bool>& stop, size_t memory_limit);
  StatementScope(const StatementScope&) = delete;
  ~StatementScope();

 private:
  friend void poll_statement();
  friend void check_text_size(size_t bytes);

  const std::atomic<bool>& stop_;
  size_t memory_limit_;
  const StatementScope* outer_;
};

// Unwinds if this thread's statement has been stopped. Call it in any loop that can run for long.
void poll_statement();

// Throws if no value can be that long, or none under the statement's memory_limit. Call it before making
// a text that can be far longer than what it is made from.
void check_text_size(size_t bytes);

}  // namespace tenon::engine

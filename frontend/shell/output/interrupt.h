#pragma once

#include "frontend/api/tenon.h"

namespace tenon::shell {

constexpr int interrupted_exit_status = 130;

// While it lives, Ctrl-C cancels the connection's statement and breaks off reads and writes that wait.
class InterruptScope {
 public:
  // What Ctrl-C does when the one before has not been dealt with.
  enum class Repeated { cancels, exits };

  InterruptScope(Connection& connection, Repeated repeated);
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;
  ~InterruptScope();
};

// Whether Ctrl-C has been pressed since clear_interrupt().
bool was_interrupted();
void throw_if_interrupted();
void clear_interrupt();

}  // namespace tenon::shell

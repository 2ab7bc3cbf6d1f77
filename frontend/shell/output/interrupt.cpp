#include "frontend/shell/output/interrupt.h"

#include <unistd.h>

#include <atomic>
#include <csignal>

namespace tenon::shell {
namespace {

// A signal handler can reach nothing but globals.
std::atomic<Connection*> connection_to_cancel;
std::atomic<InterruptScope::Repeated> when_repeated;
std::atomic<bool> interrupted;

void handle_interrupt(int) {
  if (interrupted.exchange(true) && when_repeated == InterruptScope::Repeated::exits) {
    _exit(interrupted_exit_status);
  }
  if (Connection* connection = connection_to_cancel) connection->cancel();
}

}  // namespace

InterruptScope::InterruptScope(Connection& connection, Repeated repeated) {
  connection_to_cancel = &connection;
  when_repeated = repeated;
  struct sigaction action{};
  action.sa_handler = handle_interrupt;  // Without SA_RESTART, so that a waiting call returns.
  sigaction(SIGINT, &action, nullptr);
}

InterruptScope::~InterruptScope() {
  std::signal(SIGINT, SIG_DFL);
  connection_to_cancel = nullptr;
}

bool was_interrupted() {
  return interrupted;
}

void throw_if_interrupted() {
  if (interrupted) throw Error("57014", "canceling statement due to user request");
}

void clear_interrupt() {
  interrupted = false;
}

}  // namespace tenon::shell

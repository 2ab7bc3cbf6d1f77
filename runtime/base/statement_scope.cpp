#include "runtime/base/statement_scope.h"

#include <fmt/core.h>

#include <utility>

#include "runtime/base/error.h"
#include "runtime/base/string.h"

namespace tenon::engine {
namespace {

thread_local const StatementScope* current = nullptr;

}  // namespace

StatementScope::StatementScope(const std::atomic<bool>& stop, size_t memory_limit)
    : stop_(stop), memory_limit_(memory_limit), outer_(std::exchange(current, this)) {}

StatementScope::~StatementScope() {
  current = outer_;
}

void poll_statement() {
  if (current != nullptr && current->stop_.load(std::memory_order_relaxed))
    throw Error(sqlstate::query_canceled, "canceling statement due to user request");
}

void check_text_size(size_t bytes) {
  if (bytes > String::max_size) {
    throw Error(sqlstate::program_limit_exceeded,
                fmt::format("a value of {} bytes is longer than the limit of {}", bytes, String::max_size));
  }
  if (current != nullptr && bytes > current->memory_limit_) {
    throw Error(sqlstate::out_of_memory,
                fmt::format("out of memory: a value of {} bytes would exceed memory_limit ({} bytes)", bytes,
                            current->memory_limit_))
        .with_hint("Raise memory_limit. A single value cannot move to disk.");
  }
}

}  // namespace tenon::engine

#pragma once

#include <chrono>
#include <memory>

#include "runtime/io/remote/http/message.h"

namespace tenon::engine {

class Transfer;

// A request that is under way. It is given up when this ends, which must be before its client does.
class Exchange {
 public:
  explicit Exchange(std::shared_ptr<Transfer> transfer) : transfer_(std::move(transfer)) {}
  Exchange(Exchange&&) = default;
  ~Exchange();

  const HttpRequest& request() const;
  // The reply, which may be a refusal. Throws if none came, or if this thread's statement is stopped.
  const HttpReply& wait() const;
  // It waits even if the statement is stopped.
  bool succeeds_within(std::chrono::milliseconds time) const;

 private:
  std::shared_ptr<Transfer> transfer_;
};

// Sends requests, many at once, from a thread of its own. It repeats those that meet a busy server or a
// broken reply, and follows redirects to the places that are allowed. Thread-safe.
class HttpClient {
 public:
  // An object store answers after tens of milliseconds, and it takes so many requests to hide that.
  static constexpr size_t most_connections = 64;

  explicit HttpClient(AllowedPlaces allowed);
  ~HttpClient();

  Exchange send(HttpRequest request);

 private:
  class Loop;
  std::unique_ptr<Loop> loop_;
};

}  // namespace tenon::engine

#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>

#include "runtime/io/remote/http/curl_library.h"
#include "runtime/io/remote/http/message.h"

namespace tenon::engine {

struct HttpPolicy {
  static HttpPolicy from_environment(AllowedPlaces allowed);

  AllowedPlaces allowed;     // For redirects.
  std::string certificates;  // A file in place of the system's file, beside any folder that libcurl has.
  std::chrono::seconds patience{};  // With an attempt in which no byte moves.
};

// One request, through all its attempts and redirects.
class Transfer {
 public:
  using Clock = std::chrono::steady_clock;

  explicit Transfer(HttpRequest request) : request_(std::move(request)), url_(request_.url) {}

  // For the thread that wants the reply.
  const HttpRequest& request() const { return request_; }
  bool wait_for(Clock::duration time);
  // Once it is done. Throws if it has failed.
  const HttpReply& reply() const;
  // None of the request's functions runs after this has returned.
  void abandon();

  // For the client's thread.
  bool is_abandoned() const { return is_abandoned_; }
  Clock::time_point due() const { return due_; }
  // The handle of the next attempt, or null if the transfer is over.
  CURL* begin_attempt(const CurlLibrary& curl, const HttpPolicy& policy);
  bool has_stalled();
  // Frees the handle, and says whether another attempt is to follow.
  bool end_attempt(CURLcode result);

 private:
  void set_up();
  void take_header(std::string_view line);
  void begin_body();
  void take_body(std::string_view bytes);
  // Whether to go on at another URL. Throws BrokenReply to try the same again.
  bool judge(CURLcode result);
  void follow(const char* location);
  bool plan_retry(const BrokenReply& cause);
  void finish(std::exception_ptr failure);
  template <class Body>
  bool guarded(const Body& body) noexcept;

  const HttpRequest request_;
  Url url_;
  unsigned failures_ = 0, redirects_ = 0;
  Clock::time_point due_;

  // Of the current attempt.
  const CurlLibrary* curl_ = nullptr;
  const HttpPolicy* policy_ = nullptr;
  CURL* handle_ = nullptr;
  curl_slist* header_list_ = nullptr;
  HttpReply reply_;
  bool has_begun_ = false;
  uint64_t sent_ = 0;
  Clock::time_point last_sign_of_life_;
  std::exception_ptr thrown_;

  std::mutex mutex_;  // Held while the request's functions run, and for what follows.
  std::condition_variable finished_;
  std::atomic<bool> is_abandoned_ = false;
  bool is_done_ = false;
  std::exception_ptr failure_;
};

}  // namespace tenon::engine

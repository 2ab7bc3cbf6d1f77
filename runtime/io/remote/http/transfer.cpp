#include "runtime/io/remote/http/transfer.h"

#include <fmt/format.h>

#include <algorithm>
#include <random>

#include "runtime/base/spelling.h"
#include "runtime/base/text_reader.h"

namespace tenon::engine {
namespace {

using namespace std::chrono_literals;

constexpr unsigned most_attempts = 6, most_redirects = 8;
constexpr auto first_pause = 100ms;
constexpr uint64_t longest_asked_pause_seconds = 10, usual_patience_seconds = 20, longest_patience = 86'400;
// A page of a listing takes up to a megabyte or two.
constexpr size_t longest_kept_body = size_t{16} << 20, longest_error_body = size_t{8} << 10;
constexpr size_t most_headers = 1000;
constexpr long receive_buffer_bytes = 256 << 10;

bool is_busy(const HttpReply& reply) {
  constexpr long statuses[] = {408, 429, 500, 502, 503, 504};
  return std::ranges::count(statuses, reply.status) > 0 ||
         (reply.status == 400 && reply.body.find(">RequestTimeout<") != std::string::npos);
}

bool is_redirect(const HttpReply& reply) {
  constexpr long statuses[] = {301, 302, 303, 307, 308};
  return std::ranges::count(statuses, reply.status) > 0;
}

bool may_pass(CURLcode result) {
  constexpr CURLcode passing[] = {CURLE_COULDNT_RESOLVE_HOST, CURLE_COULDNT_CONNECT,    CURLE_PARTIAL_FILE,
                                  CURLE_OPERATION_TIMEDOUT,   CURLE_SSL_CONNECT_ERROR,  CURLE_GOT_NOTHING,
                                  CURLE_SEND_ERROR,           CURLE_WEIRD_SERVER_REPLY, CURLE_RECV_ERROR,
                                  CURLE_SEND_FAIL_REWIND};
  return std::ranges::count(passing, result) > 0;
}

}  // namespace

HttpPolicy HttpPolicy::from_environment(AllowedPlaces allowed) {
  const std::string timeout = engine::from_environment({"TENON_HTTP_TIMEOUT"});
  const uint64_t seconds = timeout.empty() ? usual_patience_seconds : whole_number(timeout).value_or(0);
  if (seconds == 0 || seconds > longest_patience) {
    throw Error(sqlstate::invalid_parameter_value,
                fmt::format("TENON_HTTP_TIMEOUT takes whole seconds, from 1 to {}", longest_patience));
  }
  return {std::move(allowed), engine::from_environment({"CURL_CA_BUNDLE", "SSL_CERT_FILE"}),
          std::chrono::seconds(seconds)};
}

bool Transfer::wait_for(Clock::duration time) {
  std::unique_lock lock(mutex_);
  return finished_.wait_for(lock, time, [&] { return is_done_; });
}

const HttpReply& Transfer::reply() const {
  if (failure_) std::rethrow_exception(failure_);
  return reply_;
}

void Transfer::abandon() {
  const std::lock_guard lock(mutex_);
  is_abandoned_ = true;
}

void Transfer::finish(std::exception_ptr failure) {
  const std::lock_guard lock(mutex_);
  failure_ = std::move(failure);
  is_done_ = true;
  finished_.notify_all();
}

// No exception may pass through libcurl, or end the client's thread.
template <class Body>
bool Transfer::guarded(const Body& body) noexcept {
  const std::lock_guard lock(mutex_);
  if (is_abandoned_) return false;
  try {
    body();
    last_sign_of_life_ = Clock::now();
    return true;
  } catch (...) {
    thrown_ = std::current_exception();
    return false;
  }
}

CURL* Transfer::begin_attempt(const CurlLibrary& curl, const HttpPolicy& policy) {
  curl_ = &curl;
  policy_ = &policy;
  reply_ = {};
  has_begun_ = false;
  sent_ = 0;
  if (!guarded([&] { set_up(); })) end_attempt(CURLE_FAILED_INIT);
  return handle_;
}

void Transfer::set_up() {
  if ((handle_ = curl_->easy_init()) == nullptr) throw std::bad_alloc();
  const auto set = [&](CURLoption option, auto value) {
    if (const CURLcode result = curl_->easy_setopt(handle_, option, value); result != CURLE_OK)
      throw request_.failure(sqlstate::connection_failure, curl_->easy_strerror(result));
  };
  HttpHeaders headers = request_.headers;
  if (request_.sign && url_.origin() == request_.url.origin()) request_.sign(request_.method, url_, headers);
  headers["accept-encoding"] = "identity";  // Without it, a server may choose any coding.
  headers["expect"] = "";                   // Which spares an upload a round trip.
  for (const auto& [name, value] : headers) {
    curl_slist* const longer = curl_->slist_append(header_list_, (name + ": " + value).c_str());
    if (longer == nullptr) throw std::bad_alloc();
    header_list_ = longer;
  }
  set(CURLOPT_URL, url_.text().c_str());
  set(CURLOPT_HTTPHEADER, header_list_);
  set(CURLOPT_CUSTOMREQUEST, request_.method.c_str());
  set(CURLOPT_USERAGENT, "tenon");
  set(CURLOPT_PATH_AS_IS, 1L);
  set(CURLOPT_NOSIGNAL, 1L);
  set(CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);
  set(CURLOPT_BUFFERSIZE, receive_buffer_bytes);
  // Object stores limit the speed of each connection, so many are better than one that is shared.
  set(CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
  if (!policy_->certificates.empty()) set(CURLOPT_CAINFO, policy_->certificates.c_str());
#if LIBCURL_VERSION_NUM >= 0x075700
  // Or canceling would wait for a name server. An older library does not know this.
  curl_->easy_setopt(handle_, CURLOPT_QUICK_EXIT, 1L);
#endif

  set(CURLOPT_HEADERDATA, this);
  set(
      CURLOPT_HEADERFUNCTION, +[](char* bytes, size_t, size_t size, void* own) -> size_t {
        auto& self = *static_cast<Transfer*>(own);
        return self.guarded([&] { self.take_header({bytes, size}); }) ? size : 0;
      });
  set(CURLOPT_WRITEDATA, this);
  set(
      CURLOPT_WRITEFUNCTION, +[](char* bytes, size_t, size_t size, void* own) -> size_t {
        auto& self = *static_cast<Transfer*>(own);
        return self.guarded([&] { self.take_body({bytes, size}); }) ? size : 0;
      });
  if (request_.method != "PUT" && request_.method != "POST") return;
  set(CURLOPT_UPLOAD, 1L);
  set(CURLOPT_INFILESIZE_LARGE, static_cast<curl_off_t>(request_.body_size));
  set(CURLOPT_READDATA, this);
  set(
      CURLOPT_READFUNCTION, +[](char* target, size_t, size_t room, void* own) -> size_t {
        auto& self = *static_cast<Transfer*>(own);
        const size_t size = std::min<uint64_t>(room, self.request_.body_size - self.sent_);
        if (size > 0 && !self.guarded([&] { self.request_.read_body(self.sent_, target, size); }))
          return CURL_READFUNC_ABORT;
        self.sent_ += size;
        return size;
      });
}

void Transfer::take_header(std::string_view line) {
  if (has_begun_) return;  // A trailer.
  if (line.starts_with("HTTP/")) {
    reply_ = {};
    curl_->easy_getinfo(handle_, CURLINFO_RESPONSE_CODE, &reply_.status);
  } else if (const size_t colon = line.find(':'); colon != std::string_view::npos) {
    if (reply_.headers.size() >= most_headers) throw BrokenReply("the reply has too many headers");
    reply_.headers[to_lower_ascii(line.substr(0, colon))] = TextReader::trim(line.substr(colon + 1));
  }
}

void Transfer::begin_body() {
  if (std::exchange(has_begun_, true) || !reply_.is_success()) return;
  if (reply_.status != 204 && !reply_.number("content-length") &&
      !to_lower_ascii(reply_.header("transfer-encoding")).ends_with("chunked"))
    throw BrokenReply("the reply does not say how long it is, so it may be cut short");
  if (request_.begin) request_.begin(reply_);
}

void Transfer::take_body(std::string_view bytes) {
  begin_body();
  if (reply_.is_success() && request_.receive) {
    request_.receive(reply_.body_size, bytes);
  } else if (reply_.body_size > longest_kept_body) {
    throw BrokenReply("the reply is too long");
  } else if (reply_.is_success() || reply_.body.size() < longest_error_body) {
    reply_.body += bytes.substr(0, reply_.is_success() ? bytes.size() : longest_error_body);
  }
  reply_.body_size += bytes.size();
}

bool Transfer::has_stalled() {
  if (Clock::now() - last_sign_of_life_ < policy_->patience) return false;
  thrown_ = std::make_exception_ptr(
      BrokenReply(fmt::format("the server was silent for {} s", policy_->patience.count())));
  return true;
}

void Transfer::follow(const char* location) {
  if (++redirects_ > most_redirects)
    throw request_.failure(sqlstate::connection_failure, "the server redirects too often");
  try {
    Url next = Url::parse(location);
    if (next.is_s3() || (url_.scheme == "https" && next.scheme != "https"))
      throw Error(sqlstate::connection_failure,
                  fmt::format("{} may not lead to {}", url_.scheme, next.scheme));
    check_url_access(policy_->allowed, next);
    url_ = std::move(next);
  } catch (const Error& error) {
    throw request_.failure(error.state(), "it is redirected, and " + error.message()).with_hint(error.hint());
  }
}

bool Transfer::judge(CURLcode result) {
  if (may_pass(result)) throw BrokenReply(curl_->easy_strerror(result));
  if (result == CURLE_PEER_FAILED_VERIFICATION) {
    throw request_.failure(sqlstate::connection_failure, "the server's certificate could not be verified")
        .with_hint("SSL_CERT_FILE may name a file with the authorities to trust.");
  }
  if (result != CURLE_OK) throw request_.failure(sqlstate::connection_failure, curl_->easy_strerror(result));
  if (is_busy(reply_)) throw BrokenReply(fmt::format("the server answers HTTP {}", reply_.status));
  const char* location = nullptr;
  curl_->easy_getinfo(handle_, CURLINFO_REDIRECT_URL, &location);
  if (is_redirect(reply_) && location != nullptr && request_.method == "GET") {
    follow(location);
    return true;
  }
  begin_body();
  if (reply_.is_success() && request_.end) request_.end(reply_);
  return false;
}

bool Transfer::plan_retry(const BrokenReply& cause) {
  if (++failures_ == most_attempts) {
    finish(std::make_exception_ptr(request_.failure(
        sqlstate::connection_failure, fmt::format("{} (tried {} times)", cause.what(), most_attempts))));
    return false;
  }
  // By chance, so that requests which failed together do not return together.
  const auto pause = first_pause * (1 << (failures_ - 1)) * (50 + std::random_device{}() % 51) / 100;
  const std::chrono::seconds asked(
      std::min(reply_.number("retry-after").value_or(0), longest_asked_pause_seconds));
  due_ = Clock::now() + std::max<Clock::duration>(pause, asked);
  url_ = request_.url;
  redirects_ = 0;
  return true;
}

bool Transfer::end_attempt(CURLcode result) {
  bool goes_on = false;
  if (!thrown_) guarded([&] { goes_on = judge(result); });
  curl_->easy_cleanup(std::exchange(handle_, nullptr));
  curl_->slist_free_all(std::exchange(header_list_, nullptr));
  if (goes_on || is_abandoned_) return goes_on;
  try {
    if (thrown_) std::rethrow_exception(std::exchange(thrown_, nullptr));
    finish(nullptr);
  } catch (const BrokenReply& cause) {
    return plan_retry(cause);
  } catch (...) {
    finish(std::current_exception());
  }
  return false;
}

}  // namespace tenon::engine

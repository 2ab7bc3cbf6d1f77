#include "runtime/io/remote/http/client.h"

#include <csignal>
#include <list>
#include <thread>

#include "runtime/base/statement_scope.h"
#include "runtime/io/remote/http/transfer.h"
#include "runtime/parallel/worker_threads.h"

namespace tenon::engine {
namespace {

// How long a wait goes on before it looks whether there is a reason to end it.
constexpr std::chrono::milliseconds poll_interval{20};

}  // namespace

Exchange::~Exchange() {
  if (transfer_ != nullptr) transfer_->abandon();
}

const HttpRequest& Exchange::request() const {
  return transfer_->request();
}

const HttpReply& Exchange::wait() const {
  const LendCore lent;
  do poll_statement();
  while (!transfer_->wait_for(poll_interval));
  return transfer_->reply();
}

bool Exchange::succeeds_within(std::chrono::milliseconds time) const try {
  return transfer_->wait_for(time) && transfer_->reply().is_success();
} catch (const std::exception&) {
  return false;
}

class HttpClient::Loop {
 public:
  explicit Loop(AllowedPlaces allowed)
      : policy_(HttpPolicy::from_environment(std::move(allowed))),
        multi_(curl_.multi_init(), curl_.multi_cleanup) {
    if (multi_ == nullptr) throw Error(sqlstate::connection_failure, "libcurl could not be started");
    curl_.multi_setopt(multi_.get(), CURLMOPT_MAXCONNECTS, long{most_connections});
    thread_ = std::thread([this] { run(); });
  }

  ~Loop() {
    is_ending_ = true;
    curl_.multi_wakeup(multi_.get());
    thread_.join();
  }

  void add(std::shared_ptr<Transfer> transfer) {
    const std::lock_guard lock(mutex_);
    if (added_.empty()) curl_.multi_wakeup(multi_.get());
    added_.push_back(std::move(transfer));
  }

 private:
  using Transfers = std::list<std::shared_ptr<Transfer>>;

  void run() {
    // Signals belong to the host's threads, and a closed connection must not raise SIGPIPE.
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    while (!is_ending_) {
      begin_waiting();
      // After an error, libcurl can go on only without the transfers that it had.
      if (advance() != CURLM_OK) end_all(CURLE_RECV_ERROR);
    }
    for (const auto& [handle, transfer] : running_) transfer->abandon();
    end_all(CURLE_ABORTED_BY_CALLBACK);
  }

  CURLMcode advance() {
    int count = 0;
    const CURLMcode result = curl_.multi_perform(multi_.get(), &count);
    if (result != CURLM_OK || end_finished()) return result;
    return curl_.multi_poll(multi_.get(), nullptr, 0, static_cast<int>(poll_interval.count()), nullptr);
  }

  void end_all(CURLcode result) {
    while (!running_.empty()) end(running_.begin()->first, result);
  }

  void begin_waiting() {
    std::unique_lock lock(mutex_);
    waiting_.splice(waiting_.end(), added_);
    lock.unlock();
    const auto now = Transfer::Clock::now();
    // One that pauses keeps its place, so that a busy server gets fewer requests.
    size_t pausing = 0;
    for (auto next = waiting_.begin();
         next != waiting_.end() && running_.size() + pausing < most_connections;) {
      if ((*next)->due() > now && !(*next)->is_abandoned()) {
        ++pausing;
        ++next;
        continue;
      }
      if (CURL* const handle = (*next)->begin_attempt(curl_, policy_)) {
        running_[handle] = *next;
        if (curl_.multi_add_handle(multi_.get(), handle) != CURLM_OK) end(handle, CURLE_FAILED_INIT);
      }
      next = waiting_.erase(next);
    }
  }

  // Whether there were any.
  bool end_finished() {
    const size_t before = running_.size();
    int left = 0;
    while (const CURLMsg* message = curl_.multi_info_read(multi_.get(), &left)) {
      if (message->msg == CURLMSG_DONE) end(message->easy_handle, message->data.result);
    }
    for (auto next = running_.begin(); next != running_.end();) {
      const auto& [handle, transfer] = *next++;
      if (transfer->is_abandoned() || transfer->has_stalled()) end(handle, CURLE_ABORTED_BY_CALLBACK);
    }
    return running_.size() < before;
  }

  void end(CURL* handle, CURLcode result) {
    std::shared_ptr<Transfer> transfer = std::move(running_.extract(handle).mapped());
    curl_.multi_remove_handle(multi_.get(), handle);
    if (transfer->end_attempt(result)) waiting_.push_front(std::move(transfer));
  }

  const CurlLibrary& curl_ = CurlLibrary::get();
  const HttpPolicy policy_;
  std::unique_ptr<CURLM, decltype(CurlLibrary::multi_cleanup)> multi_;
  Transfers waiting_;
  std::map<CURL*, std::shared_ptr<Transfer>> running_;

  std::mutex mutex_;
  Transfers added_;
  std::atomic<bool> is_ending_ = false;
  std::thread thread_;
};

HttpClient::HttpClient(AllowedPlaces allowed) : loop_(std::make_unique<Loop>(std::move(allowed))) {}

HttpClient::~HttpClient() = default;

Exchange HttpClient::send(HttpRequest request) {
  const auto transfer = std::make_shared<Transfer>(std::move(request));
  Exchange exchange(transfer);
  loop_->add(transfer);
  return exchange;
}

}  // namespace tenon::engine

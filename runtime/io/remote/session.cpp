#include "runtime/io/remote/session.h"

#include "runtime/parallel/forks.h"

namespace tenon::engine {
namespace {

// Each worker may read ahead in a text file of its own.
constexpr uint64_t least_kept_bytes = uint64_t{256} << 20, kept_bytes_per_worker = uint64_t{64} << 20;

}  // namespace

std::shared_ptr<RemoteSession> RemoteSession::of(const QueryContext& query) {
  static BriefMutex mutex;
  static std::map<const QueryContext*, std::weak_ptr<RemoteSession>> sessions;
  std::unique_lock lock(mutex);
  std::erase_if(sessions, [](const auto& entry) { return entry.second.expired(); });
  if (std::shared_ptr<RemoteSession> known = sessions[&query].lock()) return known;
  lock.unlock();
  auto session = std::make_shared<RemoteSession>(query.settings());
  lock.lock();
  sessions[&query] = session;
  return session;
}

RemoteSession::RemoteSession(const Settings& settings)
    : most_kept_bytes_(least_kept_bytes + kept_bytes_per_worker * settings.threads),
      client_(settings.allowed_directories),
      spool_(settings.temp_directory) {}

std::shared_ptr<RemoteFile> RemoteSession::file(const Url& url) {
  const std::lock_guard lock(mutex_);
  return {shared_from_this(), &files_.try_emplace(url.text(), *this, url).first->second};
}

const S3Account& RemoteSession::account() {
  const std::lock_guard lock(account_mutex_);
  if (!account_) account_ = S3Account::from_environment();
  return *account_;
}

HttpRequest RemoteSession::request_for(const Url& url) {
  return url.is_s3() ? account().request("GET", url) : HttpRequest{.url = url, .name = url.shown()};
}

void RemoteSession::keep_a_while(std::shared_ptr<RemoteFile::Extent> extent, uint64_t size) {
  const std::lock_guard lock(kept_mutex_);
  kept_.emplace_back(std::move(extent), size);
  for (kept_bytes_ += size; kept_bytes_ > most_kept_bytes_; kept_.pop_front())
    kept_bytes_ -= kept_.front().second;
}

ReadAhead& RemoteSession::read_ahead_of(const OperatorContext& scan) {
  const std::lock_guard lock(mutex_);
  return read_aheads_[&scan];
}

std::shared_ptr<RemoteFile> ask_if_remote(const QueryContext& query, const std::string& path) {
  if (!is_url(path)) return nullptr;
  const Url url = Url::parse(path);
  check_url_access(query.settings().allowed_directories, url);
  return RemoteSession::of(query)->file(url);
}

std::shared_ptr<RemoteFile> open_if_remote(const QueryContext& query, const std::string& path) {
  std::shared_ptr<RemoteFile> file = ask_if_remote(query, path);
  if (file != nullptr) file->open();
  return file;
}

}  // namespace tenon::engine

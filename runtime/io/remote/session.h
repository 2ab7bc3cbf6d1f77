#pragma once

#include <deque>
#include <map>
#include <memory>
#include <mutex>

#include "runtime/io/remote/read_ahead.h"
#include "runtime/io/remote/remote_file.h"
#include "runtime/io/remote/s3/account.h"
#include "runtime/io/remote/spool.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {

// All that one statement has to do with servers. It is made when the statement first names a URL, and ends
// with the last of its files. Thread-safe.
class RemoteSession : public std::enable_shared_from_this<RemoteSession> {
 public:
  // `query` outlives the result. The caller has checked that its URL is allowed.
  static std::shared_ptr<RemoteSession> of(const QueryContext& query);
  explicit RemoteSession(const Settings& settings);

  // A statement that names a file twice sees one version of it.
  std::shared_ptr<RemoteFile> file(const Url& url);
  HttpClient& client() { return client_; }
  Spool& spool() { return spool_; }
  const S3Account& account();
  HttpRequest request_for(const Url& url);
  // Holds it until enough has been fetched after it, so that a second pass over a file need not fetch again.
  void keep_a_while(std::shared_ptr<RemoteFile::Extent> extent, uint64_t size);
  // The scans of all files of one operator share one.
  ReadAhead& read_ahead_of(const OperatorContext& scan);

 private:
  const uint64_t most_kept_bytes_;
  HttpClient client_;
  Spool spool_;

  std::mutex account_mutex_;
  std::optional<S3Account> account_;
  std::mutex kept_mutex_;
  std::deque<std::pair<std::shared_ptr<RemoteFile::Extent>, uint64_t>> kept_;
  uint64_t kept_bytes_ = 0;
  std::mutex mutex_;
  std::map<std::string, RemoteFile> files_;
  std::map<const OperatorContext*, ReadAhead> read_aheads_;
};

// The file, which has been asked for, or null if `path` is no URL. Throws if it is not allowed.
std::shared_ptr<RemoteFile> ask_if_remote(const QueryContext& query, const std::string& path);
// The same once it is open.
std::shared_ptr<RemoteFile> open_if_remote(const QueryContext& query, const std::string& path);

}  // namespace tenon::engine

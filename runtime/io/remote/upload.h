#pragma once

#include <memory>
#include <string>
#include <vector>

#include "runtime/io/file/descriptor.h"
#include "runtime/io/remote/session.h"

namespace tenon::engine {

// An S3 object that is written to a temporary file, and sent on commit(). So a query that fails has sent
// nothing. An upload that fails is withdrawn, and leaves the object that was there before.
class Upload {
 public:
  // Throws unless `url` is allowed, and names an object of S3.
  Upload(QueryContext& query, const std::string& url);

  const Descriptor& descriptor() const { return file_; }
  void commit();

 private:
  HttpRequest put(const std::string& query, uint64_t offset, uint64_t size) const;
  std::string begin_parts() const;
  std::vector<std::string> send_parts(const std::string& upload, uint64_t size) const;
  void complete(const std::string& upload, const std::vector<std::string>& tags) const;
  void withdraw(const std::string& upload) const;

  QueryContext& query_;
  Url url_;
  Descriptor file_;
  std::shared_ptr<RemoteSession> session_;
};

}  // namespace tenon::engine

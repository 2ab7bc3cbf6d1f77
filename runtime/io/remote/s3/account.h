#pragma once

#include <optional>
#include <string>

#include "runtime/io/remote/http/message.h"
#include "runtime/io/remote/s3/signature.h"

namespace tenon::engine {

// Where S3 is, and who asks it.
class S3Account {
 public:
  // From the AWS_ variables, and from the files of the profile that AWS_PROFILE names. Nowhere else.
  static S3Account from_environment();

  bool is_anonymous() const { return keys_.id.empty(); }
  // For an s3 URL. `body_hash` is that of the body which the caller adds.
  HttpRequest request(std::string method, const Url& object, std::string query = "",
                      std::string body_hash = Sha256().hex()) const;

 private:
  S3Keys keys_;
  std::string region_;
  std::optional<Url> endpoint_;
};

}  // namespace tenon::engine

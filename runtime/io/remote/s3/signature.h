#pragma once

#include <sha2.h>

#include <string>
#include <string_view>

#include "runtime/io/remote/http/message.h"

namespace tenon::engine {

class Sha256 {
 public:
  Sha256() { SHA256Init(&state_); }

  Sha256& add(std::string_view bytes);
  std::string bytes() const;
  std::string hex() const;

 private:
  SHA2_CTX state_{};
};

struct S3Keys {
  std::string id, secret, token;
};

// AWS's Signature Version 4, over all of `headers`, which must hold x-amz-date and x-amz-content-sha256.
// Adds the host, the token and the authorization. The URL must be escaped as percent_encoded() does it.
void sign_for_s3(const S3Keys& keys, const std::string& region, const std::string& method, const Url& url,
                 HttpHeaders& headers);

}  // namespace tenon::engine

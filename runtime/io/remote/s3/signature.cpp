#include "runtime/io/remote/s3/signature.h"

#include <fmt/format.h>

#include <algorithm>
#include <ranges>

namespace tenon::engine {
namespace {

std::string in_hex(std::string_view bytes) {
  std::string result;
  for (const char byte : bytes) result += fmt::format("{:02x}", static_cast<unsigned char>(byte));
  return result;
}

// RFC 2104.
std::string hmac(std::string key, std::string_view text) {
  if (key.size() > SHA256_BLOCK_LENGTH) key = Sha256().add(key).bytes();
  key.resize(SHA256_BLOCK_LENGTH);
  std::string inner = key, outer = key;
  for (char& byte : inner) byte ^= 0x36;
  for (char& byte : outer) byte ^= 0x5C;
  return Sha256().add(outer).add(Sha256().add(inner).add(text).bytes()).bytes();
}

std::string canonical_query(std::string_view query) {
  std::vector<std::pair<std::string_view, std::string_view>> parameters;
  for (const auto part : std::views::split(query, '&')) {
    const std::string_view text(part.begin(), part.end());
    const size_t equals = std::min(text.find('='), text.size());
    parameters.emplace_back(text.substr(0, equals), text.substr(std::min(equals + 1, text.size())));
  }
  std::ranges::sort(parameters);
  std::string result;
  for (const auto& [name, value] : parameters)
    result += fmt::format("{}{}={}", result.empty() ? "" : "&", name, value);
  return result;
}

}  // namespace

Sha256& Sha256::add(std::string_view bytes) {
  SHA256Update(&state_, reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size());
  return *this;
}

std::string Sha256::bytes() const {
  SHA2_CTX state = state_;
  std::string digest(SHA256_DIGEST_LENGTH, '\0');
  SHA256Final(reinterpret_cast<uint8_t*>(digest.data()), &state);
  return digest;
}

std::string Sha256::hex() const {
  return in_hex(bytes());
}

void sign_for_s3(const S3Keys& keys, const std::string& region, const std::string& method, const Url& url,
                 HttpHeaders& headers) {
  headers["host"] = url.host;
  if (!keys.token.empty()) headers["x-amz-security-token"] = keys.token;
  std::string lines, names;
  for (const auto& [name, value] : headers) {
    lines += fmt::format("{}:{}\n", name, value);
    names += (names.empty() ? "" : ";") + name;
  }
  const std::string request =
      fmt::format("{}\n{}\n{}\n{}\n{}\n{}", method, url.path, canonical_query(url.query), lines, names,
                  headers.at("x-amz-content-sha256"));
  const std::string time = headers.at("x-amz-date"), day = time.substr(0, 8);
  const std::string scope = fmt::format("{}/{}/s3/aws4_request", day, region);
  const std::string key = hmac(hmac(hmac(hmac("AWS4" + keys.secret, day), region), "s3"), "aws4_request");
  const std::string text =
      fmt::format("AWS4-HMAC-SHA256\n{}\n{}\n{}", time, scope, Sha256().add(request).hex());
  headers["authorization"] = fmt::format("AWS4-HMAC-SHA256 Credential={}/{},SignedHeaders={},Signature={}",
                                         keys.id, scope, names, in_hex(hmac(key, text)));
}

}  // namespace tenon::engine

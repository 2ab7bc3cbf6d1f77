#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <stdexcept>
#include <string>

#include "runtime/base/error.h"
#include "runtime/io/remote/http/url.h"

namespace tenon::engine {

using HttpHeaders = std::map<std::string, std::string>;  // The names are in lower case.

struct HttpReply {
  bool is_success() const { return status / 100 == 2; }
  // Empty if there is none.
  std::string header(const std::string& name) const;
  std::optional<uint64_t> number(const std::string& name) const;

  long status = 0;
  HttpHeaders headers;
  std::string body;  // Unless the request took it by `receive`.
  uint64_t body_size = 0;
};

// What a request's functions throw if it is worth sending again.
struct BrokenReply : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Its functions are called on the client's thread, and anew in each attempt.
struct HttpRequest {
  // "could not read "name": `cause`".
  Error failure(SqlState state, std::string_view cause) const;

  std::string method = "GET";
  Url url;
  std::string name;  // What errors call the file.
  HttpHeaders headers;
  // Adds credentials. It is not called for any other origin than that of `url`.
  std::function<void(const std::string& method, const Url& url, HttpHeaders& headers)> sign;

  uint64_t body_size = 0;
  std::function<void(uint64_t offset, char* target, size_t size)> read_body;

  // These three see only a successful reply: its head, its body piece by piece, and the whole.
  std::function<void(const HttpReply&)> begin;
  std::function<void(uint64_t offset, std::string_view bytes)> receive;
  std::function<void(const HttpReply&)> end;
};

// Nothing unless it is all digits.
std::optional<uint64_t> whole_number(std::string_view text);

// The first of these variables of the environment that is not empty.
std::string from_environment(std::initializer_list<const char*> names);

}  // namespace tenon::engine

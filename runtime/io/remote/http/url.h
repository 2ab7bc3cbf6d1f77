#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace tenon::engine {

// Whether it begins as "scheme://", with any scheme.
bool is_url(std::string_view path);

// What messages and plans call a path. The query of a URL is left out, since it may hold a signature.
std::string shown_path(std::string_view path);

struct Url {
  // Throws unless it is a well-formed http, https or s3 URL without a user or password.
  static Url parse(std::string_view text);

  bool is_s3() const { return scheme == "s3"; }
  std::string origin() const { return scheme + "://" + host; }
  std::string shown() const { return origin() + path; }
  std::string text() const { return shown() + (query.empty() ? "" : "?") + query; }

  std::string scheme;
  std::string host;  // With the port; or the bucket.
  std::string path;  // It begins with a slash. For HTTP it is as it is sent, and S3 keys have no escapes.
  std::string query;
};

// Escapes all but ASCII letters, digits, "-._~" and `kept`.
std::string percent_encoded(std::string_view text, std::string_view kept = "");

// The value of allowed_directories, in which URL prefixes stand beside the folders.
using AllowedPlaces = std::optional<std::vector<std::string>>;

// Throws insufficient_privilege unless `allowed` is unset, or `url` is one of its prefixes or lies below one.
void check_url_access(const AllowedPlaces& allowed, const Url& url);
// A URL as an entry of a narrower list than `allowed`.
std::string allowed_prefix(const AllowedPlaces& allowed, std::string_view text);

}  // namespace tenon::engine

#include "runtime/io/remote/http/url.h"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/base/text_reader.h"
#include "runtime/text/type_text.h"

namespace tenon::engine {
namespace {

bool is_plain(char c, std::string_view marks) {
  return TextReader::is_letter(c) || TextReader::is_digit(c) || marks.find(c) != std::string_view::npos;
}

bool is_all_plain(std::string_view text, std::string_view marks) {
  return std::ranges::all_of(text, [&](char c) { return is_plain(c, marks); });
}

// However often a server may decode it.
std::string fully_decoded(std::string_view text) {
  std::string result;
  for (const char c : text) {
    result += c;
    for (size_t n = result.size(); n >= 3 && result[n - 3] == '%'; n = result.size()) {
      const int high = hex_digit_value(result[n - 2]), low = hex_digit_value(result[n - 1]);
      if (high < 0 || low < 0) break;
      result.replace(n - 3, 3, 1, static_cast<char>(high * 16 + low));
    }
  }
  return result;
}

// Servers differ in what they take for a step to the parent folder.
bool may_lead_upward(const Url& url) {
  std::string path = fully_decoded(url.path) + '/';
  std::ranges::replace(path, '\\', '/');
  std::ranges::replace(path, ';', '/');
  return path.find("/../") != std::string::npos;
}

}  // namespace

bool is_url(std::string_view path) {
  const size_t end = path.find("://");
  return end != std::string_view::npos && TextReader::is_letter(path[0]) &&
         is_all_plain(path.substr(0, end), "+-.");
}

std::string shown_path(std::string_view path) {
  const bool has_query = is_url(path) && !equal_ignoring_case(path.substr(0, 3), "s3:");
  return std::string(has_query ? path.substr(0, path.find_first_of("?#")) : path);
}

std::string percent_encoded(std::string_view text, std::string_view kept) {
  std::string result;
  for (const char c : text) {
    const bool stays = is_plain(c, "-._~") || kept.find(c) != std::string_view::npos;
    result += stays ? std::string(1, c) : fmt::format("%{:02X}", static_cast<unsigned char>(c));
  }
  return result;
}

// The errors do not repeat the text, in which a password could be anywhere.
Url Url::parse(std::string_view text) {
  Url url{is_url(text) ? to_lower_ascii(text.substr(0, text.find(':'))) : ""};
  if (url.scheme != "http" && url.scheme != "https" && !url.is_s3()) {
    throw Error(sqlstate::feature_not_supported,
                fmt::format("a URL with the scheme \"{}\" is not supported", url.scheme))
        .with_hint("The schemes are http://, https:// and s3://.");
  }
  text.remove_prefix(url.scheme.size() + 3);
  if (!url.is_s3()) text = text.substr(0, text.find('#'));
  const std::string_view host = text.substr(0, text.find_first_of(url.is_s3() ? "/" : "/?"));
  text.remove_prefix(host.size());
  if (host.find('@') != std::string_view::npos) {
    throw Error(sqlstate::feature_not_supported, "a user or password in a URL is not supported")
        .with_hint("S3 takes its keys from the environment.");
  }
  if (url.is_s3()) {
    if (host.empty() || !is_plain(host[0], "") || !is_all_plain(host, "-._"))
      throw Error(sqlstate::invalid_parameter_value, "the URL has no valid name of a bucket after s3://");
    url.host = host;
    url.path = text.empty() ? "/" : text;
    return url;
  }
  // So libcurl cannot find another host in it than the one that was checked.
  const size_t colon = host.ends_with(']') ? host.size() : std::min(host.rfind(':'), host.size());
  const std::string_view name = host.substr(0, colon), port = host.substr(std::min(colon + 1, host.size()));
  const bool is_bracketed = name.size() > 2 && name.starts_with('[') && name.ends_with(']');
  if (name.empty() || !std::ranges::all_of(port, TextReader::is_digit) ||
      !(is_bracketed ? is_all_plain(name.substr(1, name.size() - 2), ":.") : is_all_plain(name, "-._"))) {
    throw Error(sqlstate::invalid_parameter_value,
                fmt::format("the URL has no valid host and port after {}://", url.scheme));
  }
  url.host = to_lower_ascii(port.empty() || port == (url.scheme == "http" ? "80" : "443") ? name : host);
  constexpr std::string_view reserved = "%/?:@!$&'()*+,;=[]";
  const size_t mark = std::min(text.find('?'), text.size());
  url.path = mark == 0 ? "/" : percent_encoded(text.substr(0, mark), reserved);
  url.query = percent_encoded(text.substr(std::min(mark + 1, text.size())), reserved);
  return url;
}

void check_url_access(const AllowedPlaces& allowed, const Url& url) {
  if (!allowed) return;
  const std::string place = url.shown() + '/';
  const auto holds = [&](const std::string& prefix) { return is_url(prefix) && place.starts_with(prefix); };
  if (!may_lead_upward(url) && std::ranges::any_of(*allowed, holds)) return;
  throw Error(sqlstate::insufficient_privilege, fmt::format("access to \"{}\" is not allowed", url.shown()))
      .with_hint("The setting allowed_directories confines this connection's files.");
}

std::string allowed_prefix(const AllowedPlaces& allowed, std::string_view text) {
  const Url url = Url::parse(text);
  if (!url.query.empty() || url.path.find_first_of("*?[") != std::string::npos || may_lead_upward(url)) {
    throw Error(sqlstate::invalid_parameter_value, fmt::format("\"{}\" is no plain URL prefix", url.shown()))
        .with_hint("A prefix has no query, no wildcard and no \"..\".");
  }
  check_url_access(allowed, url);
  return url.shown() + (url.path.ends_with('/') ? "" : "/");
}

}  // namespace tenon::engine

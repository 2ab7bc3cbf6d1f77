#include "runtime/io/lake/object_listing.h"

#include <fnmatch.h>

#include <algorithm>
#include <ranges>
#include <span>

#include "runtime/io/lake/listing.h"
#include "runtime/io/remote/bucket.h"

namespace tenon::engine {
namespace {

using Names = std::span<const std::string>;

std::vector<std::string> between_slashes(std::string_view path) {
  std::vector<std::string> names;
  for (const auto name : std::views::split(path, '/')) names.emplace_back(name.begin(), name.end());
  return names;
}

enum class KeyMatch : uint8_t { none, folder_file, file };

// `names` is not empty. After "**", the last part of a pattern matches no folders.
KeyMatch match_key(Names pattern, Names names, bool is_any_depth = false) {
  poll_statement();
  const bool is_last = pattern.size() == 1;
  if (pattern.empty() || (is_last && pattern[0].empty()) ||
      (pattern[0] == "**" && (is_last || (pattern.size() == 2 && pattern[1].empty()))))
    return std::ranges::any_of(names, is_hidden_name) ? KeyMatch::none : KeyMatch::folder_file;
  if (pattern[0] == "**") {
    const bool goes_deeper = names.size() > 1 && !names[0].starts_with('.');
    return std::max(match_key(pattern.subspan(1), names, true),
                    goes_deeper ? match_key(pattern, names.subspan(1), true) : KeyMatch::none);
  }
  if (fnmatch(pattern[0].c_str(), names[0].c_str(), FNM_PERIOD) != 0) return KeyMatch::none;
  if (names.size() == 1) return is_last ? KeyMatch::file : KeyMatch::none;
  return is_last && is_any_depth ? KeyMatch::none
                                 : match_key(pattern.subspan(1), names.subspan(1), is_any_depth);
}

// `start` is the part of the URL's path that is surely meant literally. As on a disk, an object or a folder
// that has the pattern's very name comes first.
Matches match_listed(const QueryContext& query, const Url& url, const std::string& start) {
  const size_t folder = start.rfind('/');
  const std::vector<std::string> pattern = between_slashes(std::string_view(url.path).substr(folder + 1));
  Matches found{.is_lake = std::ranges::count(pattern, "**") > 0}, named;
  const std::string own = url.path.substr(1), below = own.ends_with('/') ? own : own + '/';
  list_keys(*RemoteSession::of(query), {url.scheme, url.host, start}, [&](const std::string& key) {
    // Some tools mark a folder with an empty object.
    if (key.size() <= folder || key.ends_with('/') || key.ends_with("_$folder$")) return;
    if (key == own) named.files.push_back(url.origin() + '/' + key);
    if (key.starts_with(below) &&
        std::ranges::none_of(between_slashes(key.substr(below.size())), is_hidden_name))
      named.folder_files.push_back(url.origin() + '/' + key);
    const KeyMatch match = match_key(pattern, between_slashes(std::string_view(key).substr(folder)));
    if (match == KeyMatch::none) return;
    (match == KeyMatch::file ? found.files : found.folder_files).push_back(url.origin() + '/' + key);
  });
  if (!named.files.empty()) return {.files = named.files};
  if (!named.folder_files.empty()) found = std::move(named);
  found.is_lake |= !found.folder_files.empty() || url.path.ends_with('/');
  return found;
}

}  // namespace

bool is_pattern(const std::string& path) {
  return (!is_url(path) || Url::parse(path).is_s3()) && path.find_first_of("*?[") != std::string::npos;
}

std::shared_ptr<RemoteSession> ask_for_named_objects(const QueryContext& query,
                                                     const std::vector<std::string>& paths) {
  std::shared_ptr<RemoteSession> session;
  for (const std::string& path : paths) {
    if (!is_url(path)) continue;
    const Url url = Url::parse(path);
    check_url_access(query.settings().allowed_directories, url);
    session = RemoteSession::of(query);
    if (!url.is_s3() || !(is_pattern(path) || url.path.ends_with('/'))) session->file(url);
  }
  return session;
}

Matches match_objects(const QueryContext& query, const std::string& text) {
  Url url = Url::parse(text);
  check_url_access(query.settings().allowed_directories, url);
  if (is_pattern(text)) {
    const std::string start = url.path.substr(0, url.path.find_first_of("*?[\\"));
    check_url_access(query.settings().allowed_directories, {url.scheme, url.host, start});
    return match_listed(query, url, start);
  }
  if (url.is_s3() && url.path.ends_with('/')) return match_listed(query, url, url.path);
  // The object is tried first, since a bucket may allow reading and not listing.
  Matches found;
  std::optional<Error> refusal;  // A bucket may answer so for a key that it lacks.
  try {
    const uint64_t size = open_if_remote(query, text)->size();
    found.files.push_back(text);
    if (size > 0) return found;
  } catch (const Error& error) {
    if (url.is_s3() && error.state() == sqlstate::insufficient_privilege) refusal = error;
    if (!refusal && error.state() != sqlstate::undefined_file) throw;
  }
  if (!url.is_s3()) return found;
  url.path += '/';
  try {
    if (Matches below = match_listed(query, url, url.path); !below.folder_files.empty()) return below;
  } catch (const Error& error) {
    if (error.state() != sqlstate::insufficient_privilege || (found.files.empty() && !refusal)) throw;
  }
  if (refusal) throw Error(*refusal);
  return found;
}

}  // namespace tenon::engine

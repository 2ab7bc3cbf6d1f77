#include "runtime/io/lake/listing.h"

#include <dirent.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <fnmatch.h>
#include <glob.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <tuple>

#include "runtime/base/error.h"
#include "runtime/io/file/descriptor.h"
#include "runtime/io/file/file_access.h"
#include "runtime/io/file/options.h"
#include "runtime/io/lake/object_listing.h"
#include "runtime/io/remote/session.h"

namespace tenon::engine {
namespace {

// With the time of its birth, since the number of a deleted folder is soon used again.
using FolderId = std::tuple<uint32_t, uint32_t, uint64_t, int64_t, uint32_t>;

// Nothing unless `path` is a folder. The empty path is the working directory.
std::optional<FolderId> folder_id(const std::string& path) {
  struct statx status{};
  if (statx(AT_FDCWD, path.empty() ? "." : path.c_str(), 0, STATX_TYPE | STATX_INO | STATX_BTIME, &status) !=
          0 ||
      !S_ISDIR(status.stx_mode))
    return {};
  return FolderId(status.stx_dev_major, status.stx_dev_minor, status.stx_ino, status.stx_btime.tv_sec,
                  status.stx_btime.tv_nsec);
}

bool has_wildcards(std::string_view text) {
  return text.find_first_of("*?[") != std::string_view::npos;
}

std::string with_home(const std::string& path) {
  if (!path.starts_with('~')) return path;
  const size_t slash = std::min(path.find('/'), path.size());
  glob_t home{};
  const bool is_known = glob(path.substr(0, slash).c_str(), GLOB_TILDE_CHECK, nullptr, &home) == 0;
  std::string result = is_known && home.gl_pathc == 1 ? home.gl_pathv[0] + path.substr(slash) : path;
  globfree(&home);
  return result;
}

// One walk through the folders. Their paths here are empty or end in a slash.
class Walk : public Matches {
 public:
  Walk(const QueryContext& query, const std::string& given) : query_(query) {
    const bool exists = access(given.c_str(), F_OK) == 0;
    const std::string path = exists ? given : with_home(given);
    if (folder_id(path)) {
      add_folder(path.ends_with('/') ? path : path + '/');
    } else if (exists) {
      files.push_back(path);
    } else {
      match("", path);
    }
  }

  // A write replaces a folder as a whole, so a walk that crossed that moment has seen parts of both.
  bool is_current() const {
    return std::ranges::all_of(seen_, [](const auto& seen) { return folder_id(seen.first) == seen.second; });
  }

 private:
  struct Entry {
    std::string name;
    bool is_folder;
  };

  void match(const std::string& folder, std::string_view pattern) {
    const size_t slash = std::min(pattern.find('/'), pattern.size());
    const std::string part(pattern.substr(0, slash));
    const bool is_last = slash == pattern.size();
    const std::string_view rest = pattern.substr(is_last ? slash : slash + 1);
    if (pattern.empty() || (part == "**" && rest.empty())) return add_folder(folder);
    if (part == "**") {
      is_lake = is_any_depth_ = true;
      match(folder, rest);
      return visit(folder, [&](const Entry& entry) {
        if (entry.is_folder && !entry.name.starts_with('.')) match(folder + entry.name + '/', pattern);
      });
    }
    const auto take = [&](const Entry& entry) {
      const std::string path = folder + entry.name;
      if (!entry.is_folder && is_last) files.push_back(path);
      if (entry.is_folder && !(is_last && is_any_depth_)) match(path + '/', rest);
    };
    if (has_wildcards(part) || part.find('\\') != std::string::npos) {
      visit(folder, [&](const Entry& entry) {
        if (fnmatch(part.c_str(), entry.name.c_str(), FNM_PERIOD) == 0) take(entry);
      });
    } else if (part.empty() || access((folder + part).c_str(), F_OK) == 0) {
      take({part, folder_id(folder + part).has_value()});
    }
  }

  void add_folder(const std::string& folder) {
    is_lake = true;
    visit(folder, [&](const Entry& entry) {
      if (is_hidden_name(entry.name)) return;
      if (entry.is_folder) return add_folder(folder + entry.name + '/');
      folder_files.push_back(folder + entry.name);
    });
  }

  template <class Body>
  void visit(const std::string& folder, const Body& body) {
    query_.check_canceled();
    const std::string path = folder.empty() ? "." : folder;
    check_file_access(query_.settings(), path);
    const std::optional<FolderId> id = folder_id(folder);
    seen_.emplace_back(folder, id);
    // A link may lead back to a folder above it.
    if (!id || std::ranges::count(above_, *id) > 0) return;
    above_.push_back(*id);
    for (const Entry& entry : entries_of(path, folder)) body(entry);
    above_.pop_back();
  }

  static std::vector<Entry> entries_of(const std::string& path, const std::string& folder) {
    const std::unique_ptr<DIR, int (*)(DIR*)> stream(opendir(path.c_str()), closedir);
    if (stream == nullptr && errno != ENOENT) throw_file_error("list", path);
    std::vector<Entry> entries;
    while (const dirent* entry = stream == nullptr ? nullptr : readdir(stream.get())) {
      const std::string name = entry->d_name;
      if (name == "." || name == "..") continue;
      const bool is_unclear = entry->d_type == DT_LNK || entry->d_type == DT_UNKNOWN;
      entries.push_back({name, is_unclear ? folder_id(folder + name).has_value() : entry->d_type == DT_DIR});
    }
    return entries;
  }

  const QueryContext& query_;
  std::vector<FolderId> above_;
  std::vector<std::pair<std::string, std::optional<FolderId>>> seen_;
  bool is_any_depth_ = false;
};

Matches walk(const QueryContext& query, const std::string& path) {
  if (is_url(path)) return match_objects(query, path);
  check_file_access(query.settings(), path);
  while (true) {
    if (Walk found(query, path); found.is_current()) return std::move(found);
  }
}

// Those whose extensions say that they are data, or else all.
std::vector<std::string> data_files(QueryContext& query, const std::string& folder,
                                    std::vector<std::string> paths, FileFormat format) {
  std::ranges::sort(paths);
  std::map<FileFormat, std::string> examples;
  for (const std::string& path : paths) examples.try_emplace(format_named_by(path), path);
  examples.erase(FileFormat::automatic);
  if (format == FileFormat::automatic && examples.size() > 1) {
    throw Error(sqlstate::bad_file_format,
                fmt::format("\"{}\" holds files of several formats, such as \"{}\" and \"{}\"", folder,
                            examples.begin()->second, examples.rbegin()->second))
        .with_hint("Choose one with read_parquet, read_csv or read_json.");
  }
  if (format == FileFormat::automatic && !examples.empty()) format = examples.begin()->first;
  if (!examples.contains(format)) return paths;
  std::vector<std::string> chosen, others;
  for (std::string& path : paths)
    (format_named_by(path) == format ? chosen : others).push_back(std::move(path));
  if (!others.empty()) {
    query.add_notice(
        fmt::format("{}: \"{}\"{} left out, as not of the others' format", folder, others[0],
                    others.size() == 1 ? " is" : fmt::format(" and {} more are", others.size() - 1)));
  }
  return chosen;
}

// `found` and `more`, each once, after what `paths` holds.
void append_sorted(const Settings& settings, std::vector<std::string> found,
                   const std::vector<std::string>& more, std::vector<std::string>& paths) {
  found.insert(found.end(), more.begin(), more.end());
  std::ranges::sort(found);
  found.erase(std::ranges::unique(found).begin(), found.end());
  for (const std::string& path : found) {
    if (is_url(path)) check_url_access(settings.allowed_directories, Url::parse(path));
    if (!is_url(path)) check_file_access(settings, path);
  }
  paths.insert(paths.end(), found.begin(), found.end());
}

std::vector<std::string> all_paths(const FileRequest& request) {
  std::vector<std::string> paths{request.path};
  paths.insert(paths.end(), request.further_paths.begin(), request.further_paths.end());
  return paths;
}

}  // namespace

Listing list_files(QueryContext& query, const FileRequest& request, FileFormat format) {
  Listing listing{.remote = ask_for_named_objects(query, all_paths(request))};
  for (const std::string& path : all_paths(request)) {
    Matches found =
        path.empty() ? throw Error(sqlstate::undefined_file, "the path is empty") : walk(query, path);
    listing.is_lake |= found.is_lake;
    const bool is_plain = !found.is_lake && !is_pattern(path);
    listing.is_one_file = is_plain && request.further_paths.empty();
    // Standard input, or a file whose reader will say what is wrong with it.
    if (is_plain && found.files.empty()) found.files.push_back(path);
    if (found.files.empty() && found.folder_files.empty()) {
      throw Error(sqlstate::undefined_file,
                  is_pattern(path) ? fmt::format("no file matches \"{}\"", path)
                                   : fmt::format("the directory \"{}\" holds no data files", path));
    }
    append_sorted(query.settings(), std::move(found.files),
                  data_files(query, path, std::move(found.folder_files), format), listing.paths);
  }
  return listing;
}

std::vector<std::string> glob_files(QueryContext& query, const FileRequest& request) {
  std::vector<std::string> paths;
  for (const std::string& path : all_paths(request)) {
    if (path.empty()) continue;
    Matches found = walk(query, path);
    // As in a shell, '*' does not look into the folders that it matches.
    if (is_pattern(path) && !path.ends_with("**") && !path.ends_with('/')) found.folder_files.clear();
    append_sorted(query.settings(), std::move(found.files), found.folder_files, paths);
  }
  return paths;
}

}  // namespace tenon::engine

#include "runtime/io/file/file_access.h"

#include <algorithm>
#include <filesystem>

#include "runtime/base/error.h"

namespace tenon::engine {
namespace {

namespace fs = std::filesystem;

bool lies_below(const fs::path& path, const fs::path& folder) {
  return std::mismatch(folder.begin(), folder.end(), path.begin(), path.end()).first == folder.end();
}

// Resolves the longest start of `path` that exists. The rest must be plain names: it cannot be known where a
// link to nowhere leads, or a ".." after a wildcard.
std::optional<fs::path> resolve(const std::string& path) {
  std::error_code error;
  fs::path existing = fs::absolute(path, error);
  if (error) return std::nullopt;
  fs::path rest;
  while (!fs::exists(fs::symlink_status(existing, error))) {
    if (existing.filename() == ".." || !existing.has_relative_path()) return std::nullopt;
    rest = existing.filename() / rest;
    existing = existing.parent_path();
  }
  const fs::path resolved = fs::canonical(existing, error);
  if (error) return std::nullopt;
  return resolved / rest;
}

bool is_allowed(const std::vector<std::string>& folders, const std::string& path) {
  if (path == "-" || path.starts_with("/dev/std") || path.find('\0') != std::string::npos) return false;
  const std::optional<fs::path> resolved = resolve(path);
  return resolved && std::any_of(folders.begin(), folders.end(),
                                 [&](const std::string& folder) { return lies_below(*resolved, folder); });
}

}  // namespace

void check_file_access(const Settings& settings, const std::string& path) {
  if (!settings.allowed_directories || is_allowed(*settings.allowed_directories, path)) return;
  throw Error(sqlstate::insufficient_privilege, "access to \"" + path + "\" is not allowed")
      .with_hint("The setting allowed_directories confines this connection's files.");
}

}  // namespace tenon::engine

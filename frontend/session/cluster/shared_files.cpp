#include "frontend/session/cluster/shared_files.h"

#include <fmt/format.h>
#include <sys/stat.h>

#include "runtime/io/file/options.h"
#include "runtime/io/files.h"
#include "runtime/io/lake/listing.h"
#include "runtime/io/remote/session.h"

namespace tenon::engine {
namespace {

// Without the device and the inode, which differ between the mounts of one file system.
std::optional<std::string> version_of(const std::string& path, const QueryContext& query) {
  if (const std::shared_ptr<RemoteFile> remote = open_if_remote(query, path)) {
    if (remote->version().empty()) return {};
    return fmt::format("{}:{}", remote->size(), remote->version());
  }
  const bool is_of_this_process = path == "-" || path.starts_with("/dev/std") ||
                                  path.starts_with("/dev/fd/") || path.starts_with("/proc/");
  struct stat status{};
  if (is_of_this_process || stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return {};
  return fmt::format("{}:{}.{}", status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec);
}

}  // namespace

std::optional<SharedFiles> shared_files_of(const DataSource& source, QueryContext& query) {
  if (source.address == nullptr) return {};
  const FileRequest& request = source.address->request;
  FileOptions options(request.options);
  const FileFormat format = given_format(request, options);
  if (format != FileFormat::automatic && format != FileFormat::parquet) return {};
  SharedFiles files;
  for (const std::string& path : list_files(query, request, format).paths) {
    if (format == FileFormat::automatic && format_named_by(shown_path(path)) != FileFormat::parquet)
      return {};
    const std::optional<std::string> version = version_of(path, query);
    if (!version) return {};
    const std::string chained = fmt::format("{}:{}:{}", files.stamp, *version, path);
    files = {files.count + 1, hash(Physical::string, Cell::of(String(chained)))};
  }
  return files;
}

}  // namespace tenon::engine

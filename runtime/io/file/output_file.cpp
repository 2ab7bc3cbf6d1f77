#include "runtime/io/file/output_file.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <random>

#include "runtime/parallel/query_context.h"

namespace tenon::engine {
namespace {

namespace fs = std::filesystem;

// Hidden, so that a reader of the folder passes it over, and no longer than a name may be.
std::string interim_name_for(const fs::path& path) {
  return path.parent_path() / fmt::format(".tenon-{:08x}.tmp", std::random_device{}());
}

// Where a chain of links ends, even if nothing is there yet.
fs::path behind_links(fs::path path) {
  constexpr unsigned most_links = 40;  // As in Linux.
  std::error_code is_no_link;
  for (unsigned links = 0; links < most_links; ++links) {
    const fs::path target = fs::read_symlink(path, is_no_link);
    if (is_no_link) break;
    path = path.parent_path() / target;
  }
  return path;
}

std::string folder_of(const fs::path& path) {
  return path.has_parent_path() ? path.parent_path() : ".";
}

// A FIFO can be opened for writing only once it has a reader.
int open_when_read(const std::string& path, const QueryContext& query) {
  for (;; poll(nullptr, 0, pipe_poll_ms)) {
    query.check_canceled();
    const int number = open(path.c_str(), O_WRONLY | O_CLOEXEC | O_NONBLOCK);
    if (number >= 0 || errno != ENXIO) return number;
  }
}

}  // namespace

OutputFile::OutputFile(std::string path, const QueryContext* query) : path_(std::move(path)) {
  const std::string shown = path_;
  struct stat status{};
  const bool exists = stat(path_.c_str(), &status) == 0;
  is_direct_ = path_ == "/dev/stdout" || (exists && !S_ISREG(status.st_mode));
  int number = -1;
  if (is_direct_) {
    number = path_ == "/dev/stdout"                         ? dup(STDOUT_FILENO)
             : S_ISFIFO(status.st_mode) && query != nullptr ? open_when_read(path_, *query)
                                                            : open(path_.c_str(), O_WRONLY | O_CLOEXEC);
  } else if (!exists || access(path_.c_str(), W_OK) == 0) {
    path_ = behind_links(path_);  // A link stays a link.
    number = open(folder_of(path_).c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
    if (number < 0 && errno == EOPNOTSUPP)
      number = open((interim_name_ = interim_name_for(path_)).c_str(),
                    O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
    if (number >= 0 && exists) fchmod(number, status.st_mode & 0777);
  }
  if (number < 0) throw_file_error("create", shown);
  descriptor_.emplace(number, shown);
  if (is_direct_ && !S_ISREG(status.st_mode) && query != nullptr) descriptor_->wait_as_part_of(*query);
}

OutputFile::~OutputFile() {
  if (!interim_name_.empty()) unlink(interim_name_.c_str());
}

void OutputFile::commit() {
  if (is_direct_) return;
  if (fdatasync(descriptor_->number()) != 0) throw_file_error("write to", path_);
  if (interim_name_.empty()) {
    const auto link_as = [&](const std::string& name) {
      return linkat(AT_FDCWD, fmt::format("/proc/self/fd/{}", descriptor_->number()).c_str(), AT_FDCWD,
                    name.c_str(), AT_SYMLINK_FOLLOW) == 0;
    };
    if (link_as(path_)) return sync_folder(folder_of(path_));
    if (errno != EEXIST || !link_as(interim_name_ = interim_name_for(path_)))
      throw_file_error("create", path_);
  }
  if (rename(interim_name_.c_str(), path_.c_str()) != 0) throw_file_error("replace", path_);
  interim_name_.clear();
  sync_folder(folder_of(path_));
}

void sync_folder(const std::string& path) {
  // A folder may be writable but not readable, and some file systems cannot sync one.
  const int number = open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (number < 0 && errno == EACCES) return;
  if (number < 0) throw_file_error("open", path);
  const Descriptor folder(number, path);
  if (fsync(folder.number()) != 0 && errno != EINVAL) throw_file_error("sync", path);
}

}  // namespace tenon::engine

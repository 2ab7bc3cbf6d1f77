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

std::string interim_name_for(const std::string& path) {
  return fmt::format("{}.{:08x}.tmp", path, std::random_device{}());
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
    std::error_code unresolved;
    if (const auto target = std::filesystem::canonical(path_, unresolved); !unresolved)
      path_ = target;  // A link stays a link.
    const std::string folder = std::filesystem::path(path_).parent_path();
    number = open(folder.empty() ? "." : folder.c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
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
    if (link_as(path_)) return;
    if (errno != EEXIST || !link_as(interim_name_ = interim_name_for(path_)))
      throw_file_error("create", path_);
  }
  if (rename(interim_name_.c_str(), path_.c_str()) != 0) throw_file_error("replace", path_);
  interim_name_.clear();
}

}  // namespace tenon::engine

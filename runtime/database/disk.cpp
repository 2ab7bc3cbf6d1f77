#include "runtime/database/disk.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <filesystem>

#include "runtime/base/error.h"
#include "runtime/base/scope_guard.h"
#include "runtime/io/file/descriptor.h"
#include "runtime/io/file/output_file.h"
#include "runtime/io/remote/http/url.h"
#include "runtime/parallel/forks.h"

namespace tenon::engine {
namespace {

// The system is asked to start storing a write of this size at once, so that the commit finds little to do.
constexpr size_t large_write = size_t{64} << 10;

Descriptor open_file(const std::string& path, int flags, std::string_view action, const std::string& name) {
  const int number = open(path.c_str(), flags | O_CLOEXEC | O_NONBLOCK, 0666);
  if (number < 0) throw_file_error(action, name);
  return {number, name};
}

// A process with the same id may have been killed and left its own.
std::string unused_draft_name(const std::string& path) {
  static std::atomic<unsigned> drafts = 0;
  while (true) {
    std::string draft = fmt::format("{}.{}-{}.new", path, getpid(), ++drafts);
    if (access(draft.c_str(), F_OK) != 0) return draft;
  }
}

void create_whole(const std::string& path, std::string_view bytes) {
  const std::string draft = unused_draft_name(path);
  const Descriptor file = open_file(draft, O_WRONLY | O_CREAT | O_EXCL, "create", path);
  const ScopeGuard removal([&] { unlink(draft.c_str()); });
  file.write(bytes);
  if (fsync(file.number()) != 0) throw_file_error("sync", path);
  // Some file systems lack the first call, and others the second. Another process may have been quicker.
  if (renameat2(AT_FDCWD, draft.c_str(), AT_FDCWD, path.c_str(), RENAME_NOREPLACE) != 0 && errno != EEXIST &&
      link(draft.c_str(), path.c_str()) != 0 && errno != EEXIST)
    throw_file_error("create", path);
}

class SystemDisk final : public Disk {
 public:
  SystemDisk(const std::string& path, FileAccess access)
      : path_(path),
        file_(open_file(path, access == FileAccess::read_only ? O_RDONLY : O_RDWR, "open", path)) {
    if (!S_ISREG(status().st_mode))
      throw Error(sqlstate::wrong_object_type,
                  fmt::format("\"{}\" is not a tenon database: it is no regular file", path));
    lock(access == FileAccess::read_only ? F_RDLCK : F_WRLCK);
  }

  // The children of forks share the lock, and would otherwise keep it.
  ~SystemDisk() override {
    flock all{.l_type = F_UNLCK};
    if (generation_ == process_generation()) fcntl(file_.number(), F_OFD_SETLK, &all);
  }

  uint64_t size() const override { return static_cast<uint64_t>(status().st_size); }

  size_t read(uint64_t offset, std::span<char> bytes) const override {
    return file_.read_at(offset, bytes.data(), bytes.size());
  }

  void write(uint64_t offset, std::string_view bytes) override {
    require_own();
    require_name();
    file_.write_at(offset, bytes);
    if (bytes.size() >= large_write)
      sync_file_range(file_.number(), static_cast<off_t>(offset), std::ssize(bytes), SYNC_FILE_RANGE_WRITE);
  }

  void sync() override {
    if (fdatasync(file_.number()) != 0) throw_file_error("sync", path_);
  }

  void truncate(uint64_t size) override {
    require_own();
    if (ftruncate(file_.number(), static_cast<off_t>(size)) != 0) throw_file_error("shorten", path_);
  }

  void require_own() const override {
    if (generation_ == process_generation()) return;
    throw Error(sqlstate::object_in_use,
                fmt::format("database \"{}\" belongs to the parent of this process", path_))
        .with_hint("The child of a fork cannot write to it, nor read what the parent has since replaced.");
  }

 private:
  struct stat status() const {
    struct stat found{};
    if (fstat(file_.number(), &found) != 0) throw_file_error("read", path_);
    return found;
  }

  // A lock of the open file outlasts the closing of other descriptors, as a process's lock would not. But it
  // names no process, so its length is the holder's id.
  void lock(short kind) const {
    while (true) {
      flock wanted{.l_type = kind, .l_whence = SEEK_SET, .l_len = getpid()};
      if (fcntl(file_.number(), F_OFD_SETLK, &wanted) == 0) return;
      if ((errno != EAGAIN && errno != EACCES) || fcntl(file_.number(), F_OFD_GETLK, &wanted) != 0)
        throw_file_error("lock", path_);
      if (wanted.l_type == F_UNLCK) continue;
      throw Error(sqlstate::object_in_use,
                  fmt::format("database \"{}\" is locked: process {}{} has it open for {}", path_,
                              wanted.l_len, wanted.l_len == getpid() ? " (this one)" : "",
                              wanted.l_type == F_WRLCK ? "writing" : "reading"))
          .with_hint("One process may write to a database, or many may open it read-only.");
    }
  }

  // The system would store the bytes, and drop them with the last descriptor.
  void require_name() const {
    if (!had_name_ || status().st_nlink > 0) return;
    throw Error(sqlstate::undefined_file,
                fmt::format("database \"{}\" has been deleted or replaced since it was opened", path_))
        .with_hint("Its tables can still be read. To keep them, ATTACH another file and copy them there.");
  }

  std::string path_;
  Descriptor file_;
  bool had_name_ = status().st_nlink > 0;  // Not every file system counts links.
  uint32_t generation_ = process_generation();
};

}  // namespace

std::unique_ptr<Disk> open_disk(const std::string& path, FileAccess access, std::string_view first_bytes) {
  if (path.find('\0') != path.npos)
    throw Error(sqlstate::invalid_parameter_value, "a path cannot hold a zero byte");
  if (is_url(path)) {
    throw Error(sqlstate::feature_not_supported, "a database at a URL is not supported")
        .with_hint("Download the file first.");
  }
  if (access == FileAccess::read_write && ::access(path.c_str(), F_OK) != 0 && errno == ENOENT)
    create_whole(path, first_bytes);
  auto disk = std::make_unique<SystemDisk>(path, access);
  // Whoever made the file may not have come this far, so each writer does it until there is a commit.
  if (access == FileAccess::read_write && disk->size() == first_bytes.size())
    sync_folder(std::filesystem::absolute(path).parent_path());
  return disk;
}

}  // namespace tenon::engine

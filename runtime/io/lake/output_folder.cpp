#include "runtime/io/lake/output_folder.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <random>
#include <thread>

#include "runtime/base/error.h"
#include "runtime/io/file/file_access.h"
#include "runtime/io/file/options.h"
#include "runtime/io/file/output_file.h"
#include "runtime/io/lake/listing.h"

namespace tenon::engine {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view aside_mark = ".tenon-";
constexpr std::chrono::milliseconds lock_interval{2};

// Names that begin so sort by the time of their writing.
std::string new_tag() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return fmt::format("{:014x}{:08x}", std::chrono::duration_cast<std::chrono::microseconds>(now).count(),
                     std::random_device{}());
}

bool try_lock(const Descriptor& folder) {
  return flock(folder.number(), LOCK_EX | LOCK_NB) == 0;
}

template <class Body>
auto reporting_failure(const std::string& path, const Body& body) {
  try {
    return body();
  } catch (const fs::filesystem_error& error) {
    errno = error.code().value();
    throw_file_error("write to", path);
  }
}

}  // namespace

OutputFolder::OutputFolder(const QueryContext& query, std::string path, IfExists if_exists)
    : query_(query), shown_(std::move(path)), tag_(new_tag()), if_exists_(if_exists) {
  reporting_failure(shown_, [&] {
    target_ = fs::weakly_canonical(fs::absolute(shown_));  // A link stays a link.
    if (!target_.has_filename()) target_ = target_.parent_path();
    aside_ = target_.parent_path() / fmt::format(".{}{}{}", target_.filename().string(), aside_mark, tag_);
    check_file_access(query.settings(), aside_);
    check_target();
    if (mkdir(aside_.c_str(), 0777) != 0) throw_file_error("create", shown_);
    try_lock(lock_.emplace(Descriptor::open_for_reading(aside_)));
    remove_abandoned();
  });
}

OutputFolder::~OutputFolder() {
  std::error_code ignored;
  fs::remove_all(aside_, ignored);
}

bool OutputFolder::check_target() const {
  if (!fs::exists(target_)) return false;
  if (!fs::is_directory(target_))
    throw Error(sqlstate::wrong_object_type,
                fmt::format("\"{}\" is a file, but PARTITION_BY writes a folder", shown_));
  if (if_exists_ == IfExists::refuse) {
    throw Error(sqlstate::io_error, fmt::format("the folder \"{}\" already exists", shown_))
        .with_hint("Give the option OVERWRITE to replace it, or APPEND to add to it.");
  }
  if (access(target_.c_str(), W_OK) != 0) throw_file_error("write to", shown_);
  if (const fs::path here = fs::current_path(); std::ranges::mismatch(target_, here).in1 == target_.end()) {
    throw Error(sqlstate::invalid_parameter_value, fmt::format("\"{}\" holds the working directory", shown_))
        .with_hint("Write the partitions to a folder of their own.");
  }
  if (if_exists_ == IfExists::append) return true;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(target_)) {
    const std::string name = entry.path().filename();
    const bool is_data = entry.is_directory() ? name.find('=') != std::string::npos || name.starts_with('_')
                                              : name.starts_with('_') || name.ends_with(".crc") ||
                                                    format_named_by(name) != FileFormat::automatic;
    if (is_data) continue;
    throw Error(sqlstate::io_error,
                fmt::format("OVERWRITE would delete \"{}\" in \"{}\", which is no partition or data file",
                            entry.path().lexically_relative(target_).string(), shown_))
        .with_hint("Move it away, or write to another folder.");
  }
  return true;
}

void OutputFolder::remove_abandoned() const {
  const std::string start = fmt::format(".{}{}", target_.filename().string(), aside_mark);
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(target_.parent_path(), ignored)) {
    if (!entry.path().filename().string().starts_with(start)) continue;
    // An empty one may be too new to be locked.
    const Descriptor other(open(entry.path().c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC),
                           shown_);
    if (other.number() >= 0 && !fs::is_empty(entry.path(), ignored) && try_lock(other))
      fs::remove_all(entry.path(), ignored);
  }
}

Descriptor OutputFolder::create(const std::string& below, std::string_view extension) {
  reporting_failure(shown_ + '/' + below, [&] { fs::create_directories(aside_ / below); });
  const std::string name = fmt::format("{}/part-{}{}", below, tag_, extension);
  const int number =
      open(files_.emplace_back(aside_ / name).c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
  if (number < 0) throw_file_error("create", shown_ + '/' + name);
  return {number, shown_ + '/' + name};
}

void OutputFolder::adopt(const fs::path& file, const std::string& below, std::string_view extension) {
  create(below, extension);
  reporting_failure(shown_, [&] { fs::rename(file, files_.back()); });
}

void OutputFolder::link_all(const fs::path& from, const fs::path& to) const {
  fs::create_directory(to);
  for (const fs::directory_entry& entry : fs::directory_iterator(from)) {
    const fs::path twin = to / entry.path().filename();
    if (entry.is_directory() && !entry.is_symlink()) {
      link_all(entry.path(), twin);
    } else if (link(entry.path().c_str(), twin.c_str()) != 0 && (errno != EEXIST || entry.is_directory())) {
      throw_file_error("keep", entry.path().string());
    }
  }
  fs::permissions(to, fs::status(from).permissions());
}

// Writers take turns. The one before may have put another folder in the place of the one that this one
// locked.
Descriptor OutputFolder::lock_target() const {
  while (true) {
    query_.check_canceled();
    Descriptor folder = Descriptor::open_for_reading(target_);
    if (!try_lock(folder) && errno == EWOULDBLOCK) {
      std::this_thread::sleep_for(lock_interval);
    } else if (fs::equivalent(fmt::format("/proc/self/fd/{}", folder.number()), target_)) {
      return folder;
    }
  }
}

void OutputFolder::sync_aside() const {
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(aside_)) {
    query_.check_canceled();
    if (entry.is_directory()) sync_folder(entry.path());
  }
  sync_folder(aside_);
}

void OutputFolder::commit() {
  for (const std::string& file : files_) {
    query_.check_canceled();
    if (fdatasync(Descriptor::open_for_reading(file).number()) != 0) throw_file_error("write to", shown_);
  }
  reporting_failure(shown_, [&] {
    while (!check_target()) {
      sync_aside();
      if (rename(aside_.c_str(), target_.c_str()) == 0) return sync_folder(target_.parent_path());
      if (errno != ENOTEMPTY && errno != EEXIST) throw_file_error("create", shown_);
    }
    const Descriptor lock = lock_target();
    if (if_exists_ == IfExists::append) link_all(target_, aside_);
    fs::permissions(aside_, fs::status(target_).permissions());
    sync_aside();
    if (renameat2(AT_FDCWD, aside_.c_str(), AT_FDCWD, target_.c_str(), RENAME_EXCHANGE) != 0)
      throw_file_error("replace in one step", shown_);
    // Another program may have added a file meanwhile.
    if (if_exists_ == IfExists::append) link_all(aside_, target_);
    sync_folder(target_.parent_path());  // Before the old files are deleted.
  });
}

}  // namespace tenon::engine

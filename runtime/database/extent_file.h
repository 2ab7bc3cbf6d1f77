#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "runtime/database/disk.h"
#include "runtime/database/free_space.h"
#include "runtime/parallel/forks.h"

namespace tenon::engine {

// Where some bytes lie. Whatever refers to them holds their checksum, so stale bytes fail as damaged ones do.
struct ExtentAddress {
  uint64_t offset = 0, size = 0, checksum = 0;

  uint64_t end() const { return offset + size; }
  bool operator==(const ExtentAddress&) const = default;
};

class ExtentFile;

// Bytes of a file that never change. Their room is free again once this is destroyed.
class FileExtent {
 public:
  FileExtent(std::shared_ptr<ExtentFile> file, const ExtentAddress& address, uint64_t era)
      : file_(std::move(file)), address_(address), era_(era) {}
  FileExtent(const FileExtent&) = delete;
  ~FileExtent();

  ExtentFile& file() const { return *file_; }
  const ExtentAddress& address() const { return address_; }
  // Throws data_corrupted unless the checksum holds.
  void read(char* out) const;
  std::string read() const;

 private:
  friend class ExtentFile;

  std::shared_ptr<ExtentFile> file_;
  ExtentAddress address_;
  uint64_t era_;
};
using FileExtentPtr = std::shared_ptr<const FileExtent>;

// A file of extents that is written copy-on-write, and whose root names one of them. docs/format.md has its
// layout, and the argument why a power cut leaves a committed state. Thread-safe, but commits take turns.
class ExtentFile : public std::enable_shared_from_this<ExtentFile> {
 public:
  static constexpr uint32_t version = 1;

  // The bytes of a file that has had no commit.
  static std::string first_bytes();
  // Finds the last commit. Throws if this is no database that it can read.
  ExtentFile(std::unique_ptr<Disk> disk, std::string name, FileAccess access);

  const std::string& name() const { return name_; }
  FileAccess access() const { return access_; }
  [[noreturn]] void throw_damaged(std::string_view cause) const;

  // Whoever opens the file claims all that the root leads to. The rest is then free.
  std::optional<ExtentAddress> root() const;
  FileExtentPtr claim(const ExtentAddress& address);
  void finish_claims();

  FileExtentPtr write(std::string_view bytes);
  // A copy that lies earlier in the file, or null if there is no room for one.
  FileExtentPtr copy_forward(const FileExtent& extent);
  FileExtentPtr copy_to_end(const FileExtent& extent);
  // Makes `root` last. `referenced` are the extents that it leads to, but may leave out those of the last
  // commit. The caller keeps all of them until the next commit has returned.
  void commit(const FileExtent& root, std::span<const FileExtent* const> referenced);

  // The length that the file would have without holes.
  uint64_t used_bytes() const;
  uint64_t bytes_in_holes() const;
  // Cuts off the unused tail, if that has at least `least` bytes.
  void trim(uint64_t least);
  // Ends all writing, so that extents can be dropped while the last commit still needs them.
  void close();

 private:
  friend class FileExtent;

  struct Root {
    uint64_t sequence = 0;
    ExtentAddress extent;
    std::vector<ExtentAddress> unsynced;  // Those that were made to last by the same sync as this.

    std::string bytes() const;
    static std::optional<Root> parse(std::string_view page);
  };

  void check_header(std::string_view head) const;
  void choose_root(std::string_view head);
  bool lies_within(const ExtentAddress& address) const;
  bool is_intact(const ExtentAddress& address) const;
  void begin_writing();
  void sync();
  FileExtentPtr write_at(uint64_t offset, std::string_view bytes);
  void release(const ExtentAddress& address);

  const std::unique_ptr<Disk> disk_;
  const std::string name_;
  const FileAccess access_;
  const uint64_t opened_size_;
  Root root_;
  std::vector<ExtentAddress> claims_;

  Turn repair_turn_;
  bool needs_repair_ = false;
  std::vector<size_t> rejected_slots_;

  std::atomic<uint64_t> era_ = 1;  // Counts the syncs that have begun.
  std::atomic<bool> has_failed_ = false, has_written_ = false;
  mutable BriefMutex space_mutex_;
  std::optional<FreeSpace> space_;  // Once all is claimed.
};

}  // namespace tenon::engine

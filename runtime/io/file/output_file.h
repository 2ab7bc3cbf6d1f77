#pragma once

#include <optional>

#include "runtime/io/file/descriptor.h"

namespace tenon::engine {

// A file that is written aside, without a name, and takes its place only on commit(). So a failure, even the
// death of the process, leaves what was there before and no litter. A device or a pipe is written directly.
class OutputFile {
 public:
  // Canceling `query` ends a wait for a pipe's reader.
  explicit OutputFile(std::string path, const QueryContext* query = nullptr);
  OutputFile(const OutputFile&) = delete;
  ~OutputFile();

  const Descriptor& descriptor() const { return *descriptor_; }
  void commit();

 private:
  std::string path_;
  std::optional<Descriptor> descriptor_;
  bool is_direct_ = false;
  std::string interim_name_;  // Where the file system has no unnamed files, or in the last moment.
};

// Makes the names in a folder outlast a loss of power, which syncing their files does not.
void sync_folder(const std::string& path);

}  // namespace tenon::engine

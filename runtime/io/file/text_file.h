#pragma once

#include <memory>
#include <string>

#include "runtime/io/file/descriptor.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {

// Says whether a file is still the one that was looked at: its inode, size and times.
std::string file_identity(const std::string& path);
// Throws if it is not.
void require_unchanged(const std::string& path, const std::string& identity);

// A file of text, with random access. What has none (a pipe, gzip, zstd), and UTF-16, is first copied to a
// temporary file, as plain UTF-8.
class TextFile {
 public:
  TextFile(const QueryContext& query, std::string path);
  // For text that was made from the file at `path`.
  TextFile(std::string path, Descriptor copy);

  const std::string& path() const { return path_; }
  uint64_t size() const { return size_; }
  // Empty if there is nothing to remember the file by.
  const std::string& identity() const { return identity_; }
  // Reads exactly `size` bytes. Thread-safe.
  void read(uint64_t offset, char* target, size_t size) const;
  std::string start(size_t most_bytes) const;

 private:
  void replace_by(Descriptor copy);
  void decompress(const QueryContext& query);
  void convert_utf16(const QueryContext& query);

  std::string path_;
  std::string identity_;
  uint64_t size_ = 0;
  // The file itself is opened for each read, so that a glob may match more files than a process can keep
  // open.
  std::shared_ptr<const Descriptor> copy_;
};

}  // namespace tenon::engine

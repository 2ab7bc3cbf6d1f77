#pragma once

#include <functional>
#include <memory>
#include <string>

#include "runtime/base/error.h"
#include "runtime/io/file/descriptor.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {

class DecodedText;

// Says whether a file is still the one that was looked at: its inode, size and times.
std::string file_identity(const std::string& path);
// Throws if its content may have changed.
void require_unchanged(const std::string& path, const std::string& identity);
Error file_changed(const std::string& name);

// A file of text, with random access. gzip, zstd and UTF-16 are decoded as they are read, which is cheap only
// in nearly ascending order. A pipe is first copied to a temporary file. Thread-safe.
class TextFile {
 public:
  // `query` outlives this.
  TextFile(QueryContext& query, std::string path);
  // For a file that is not on this machine. `fetch` gives exactly the bytes that are asked for.
  using Fetch = std::function<void(uint64_t offset, char* target, size_t size)>;
  TextFile(QueryContext& query, std::string name, uint64_t size, Fetch fetch);

  const std::string& path() const { return stored_.path; }
  // Empty if there is nothing to remember the file by.
  const std::string& identity() const { return stored_.identity; }
  bool is_decoded() const { return decoded_ != nullptr; }
  // It may have to decode the whole file, unlike the estimate.
  uint64_t size() const;
  uint64_t estimated_size() const;

  // Gives fewer bytes only at the end of the text.
  size_t read_some(uint64_t offset, char* target, size_t size) const;
  // Reads exactly `size` bytes.
  void read(uint64_t offset, char* target, size_t size) const;
  std::string start(size_t most_bytes) const;
  // Frees what only a pass over the file needs.
  void rest() const;

 private:
  struct Stored {
    size_t read(uint64_t offset, char* target, size_t most) const;

    std::string path, identity;
    uint64_t size = 0;
    // The file itself is opened for each read, so that a glob may match more files than a process can keep
    // open.
    std::shared_ptr<const Descriptor> copy;
    Fetch fetch;
  };

  void decode_if_needed(QueryContext& query, std::string_view magic);

  Stored stored_;
  std::shared_ptr<DecodedText> decoded_;
};

// The number of the line that holds the byte at `offset`.
uint64_t line_at(const TextFile& file, uint64_t offset);
// Names the file and that line.
Error error_in_line(const TextFile& file, uint64_t offset, SqlState state, std::string_view cause);

}  // namespace tenon::engine

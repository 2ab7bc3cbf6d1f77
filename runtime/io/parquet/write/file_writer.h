#pragma once

#include <deque>
#include <map>
#include <mutex>

#include "runtime/io/file/descriptor.h"
#include "runtime/io/parquet/write/chunk_encoder.h"

namespace tenon::engine::parquet {

struct EncodedGroup {
  uint64_t rows = 0;
  std::vector<EncodedChunk> chunks;  // One for each leaf.
};

// Appends encoded row groups to a file, in the order of their numbers, and then the footer.
class FileWriter {
 public:
  FileWriter(const Descriptor& file, std::vector<SchemaElement> schema);

  // Thread-safe. Returns the sum of `weight` over the groups that this call wrote.
  size_t add(size_t number, EncodedGroup group, size_t weight);
  void finish();

 private:
  void write(std::string_view bytes);
  void append(EncodedGroup& encoded);

  const Descriptor& file_;
  std::mutex mutex_;
  std::map<size_t, std::pair<EncodedGroup, size_t>> waiting_;
  size_t written_ = 0;
  uint64_t offset_ = magic.size();
  FileMetadata metadata_;
  std::deque<std::string> bounds_;
};

}  // namespace tenon::engine::parquet

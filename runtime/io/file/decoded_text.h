#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <vector>

#include "runtime/io/file/decoders.h"
#include "runtime/io/file/descriptor.h"
#include "runtime/memory/block.h"
#include "runtime/parallel/query_context.h"

namespace tenon::engine {

// Random access to the text of a compressed or UTF-16 file, which can be decoded only from its start. As much
// of the start as takes a small share of the query's memory is kept, so that a second pass decodes nothing.
// The rest goes through a window, and is decoded again for each pass. Only a reader that keeps jumping back,
// as a progressive join does, gets a copy on disk. Thread-safe.
class DecodedText {
 public:
  // Reads the file as it is stored, and gives fewer bytes only at its end.
  using StoredBytes = std::function<size_t(uint64_t offset, char* target, size_t size)>;

  DecodedText(QueryContext& query, std::string path, StoredBytes stored, uint64_t stored_size);

  size_t read(uint64_t offset, char* target, size_t size);
  uint64_t size();
  uint64_t estimated_size();
  // Frees the decoder and the window.
  void rest();

 private:
  struct Chunk {
    Block bytes;
    size_t size = 0;
    size_t served = 0;
  };

  ByteStream open();
  Chunk* find(uint64_t index);
  Chunk decode_next();
  void remember(uint64_t index, Chunk chunk);
  void copy_to_disk();
  bool ends_before(uint64_t offset) const { return size_ && *size_ <= offset; }

  QueryContext& query_;
  const std::string path_;
  const StoredBytes stored_;
  const uint64_t stored_size_;
  const size_t window_chunks_;

  std::mutex mutex_;
  ByteStream stream_;
  uint64_t next_chunk_ = 0, stored_offset_ = 0;  // Of `stream_`.
  std::optional<uint64_t> size_;
  uint64_t estimated_size_;
  std::vector<Chunk> kept_;
  std::map<uint64_t, Chunk> window_;
  unsigned jumps_ = 0;
  std::optional<Descriptor> copy_;
};

}  // namespace tenon::engine

#pragma once

#include <span>

#include "runtime/io/parquet/format/bytes.h"

// The encoding RLE, in which runs of one value alternate with runs of packed values. It holds levels, indexes
// into a dictionary, and booleans.
namespace tenon::engine::parquet {

class HybridDecoder {
 public:
  HybridDecoder() = default;
  // `bytes` are padded.
  HybridDecoder(std::string_view bytes, unsigned width);
  // For packed values without a header.
  static HybridDecoder packed(std::string_view bytes, unsigned width);

  // `out` is padded.
  void read(size_t count, uint32_t* out);
  void skip(size_t count);
  // Skips `count` values if one run shows that all are `value`, and otherwise none.
  bool skip_repeats(uint32_t value, size_t count);

 private:
  // How many of the wanted values the current run has; at least one.
  size_t available(size_t wanted);

  ByteReader bytes_;
  unsigned width_ = 0;
  const char* packed_ = nullptr;  // Null in a run of one value.
  uint32_t repeated_ = 0;
  size_t position_ = 0, size_ = 0;  // Within the run.
};

void append_hybrid(std::string& out, std::span<const uint32_t> values, unsigned width);
void append_repeats(std::string& out, uint32_t value, size_t count, unsigned width);

}  // namespace tenon::engine::parquet

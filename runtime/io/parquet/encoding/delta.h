#pragma once

#include <span>

#include "runtime/io/parquet/format/bytes.h"

// The encoding DELTA_BINARY_PACKED: the differences between neighbours, in blocks. A block has its least
// difference, and miniblocks of the excess over it, each packed to its own width. T is uint32_t or uint64_t,
// and all sums wrap around.
namespace tenon::engine::parquet {

class DeltaDecoder {
 public:
  // `bytes` are padded.
  explicit DeltaDecoder(std::string_view bytes);

  template <class T>
  void read(size_t count, T* out);
  // The bytes that follow the last value.
  std::string_view rest() const;

 private:
  void start_miniblock();

  ByteReader bytes_;
  uint64_t miniblocks_ = 0, miniblock_size_ = 0;
  uint64_t unstarted_ = 0;  // The values that lie in later miniblocks.
  bool is_first_pending_ = false;
  uint64_t last_ = 0;
  uint64_t least_ = 0;
  std::string_view widths_;  // Of the block's later miniblocks.
  const char* packed_ = nullptr;
  unsigned width_ = 0;
  size_t position_ = 0, size_ = 0;  // Within the miniblock.
};

template <class T>
void append_deltas(std::string& out, std::span<const T> values);

}  // namespace tenon::engine::parquet

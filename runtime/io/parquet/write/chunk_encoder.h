#pragma once

#include "runtime/io/parquet/format/metadata.h"
#include "runtime/io/parquet/write/dictionary_builder.h"
#include "runtime/parallel/query_context.h"
#include "runtime/stream/batch.h"

namespace tenon::engine::parquet {

struct ColumnSlice {
  Vector vector;
  size_t rows;
};

// Those of a leaf's entries. A flat column needs none, since its flags say all.
struct Levels {
  const uint8_t* repetitions = nullptr;
  const uint8_t* definitions = nullptr;
  unsigned max_repetition = 0, max_definition = 1;
};

struct EncodedChunk {
  Block pages;
  ColumnChunk metadata;  // Its offsets count from the first page, and it lacks the bounds.
  std::optional<std::pair<std::string, std::string>> bounds;
};

// One worker's means to turn a row group's leaf into pages. Repetitive values get a dictionary, other
// integers are stored as differences, and the rest plainly.
class ChunkEncoder {
 public:
  ChunkEncoder(MemoryBudget& budget, Codec codec);

  EncodedChunk encode(const Worker& worker, Type type, std::span<const ColumnSlice> slices,
                      const Levels& levels);

 private:
  template <class T>
  void encode_as(const Worker& worker, Type type, std::span<const ColumnSlice> slices, const Levels& levels,
                 EncodedChunk& chunk);
  template <class T>
  void append_differences(Type type, std::span<const T> values);
  void append_levels(std::span<const uint8_t> levels, unsigned greatest);
  void end_page(PageType type, Encoding encoding, size_t count, ColumnChunk& chunk);

  MemoryBudget& budget_;
  Codec codec_;
  DictionaryBuilder dictionary_;
  Buffer values_, flags_, indexes_, scratch_;
  std::string page_, compressed_, pages_;
};

}  // namespace tenon::engine::parquet

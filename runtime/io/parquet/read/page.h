#pragma once

#include "runtime/io/parquet/encoding/hybrid.h"
#include "runtime/io/parquet/read/file.h"

namespace tenon::engine::parquet {

// A page of which only the header has been read.
struct PageLocation {
  PageHeader header;
  Region body;

  // The page at `offset`, which is moved to the next one.
  static PageLocation read(OpenFile& file, uint64_t& offset);
};

// A page after its checksum has been verified, and its bytes decompressed.
struct Page {
  HybridDecoder repetitions, definitions;  // Each only if the leaf has such levels.
  std::span<char> values;

  // The result points into `buffer`.
  static Page load(OpenFile& file, const PageLocation& location, Codec codec, const Leaf& leaf,
                   Buffer& buffer);
};

}  // namespace tenon::engine::parquet

#pragma once

#include "runtime/spill/spill_file.h"
#include "runtime/stream/batch.h"

namespace tenon::engine {

// One batch on disk, with its strings.
struct Page {
  // Only a page of one row is ever larger.
  static constexpr size_t max_bytes = size_t{64} << 10;

  SpillFile::Extent extent;
  size_t rows = 0;
};

// One thread's means to write and read pages. It takes memory on first use, and `schema` outlives it.
class PageBuffer {
 public:
  PageBuffer(MemoryBudget& budget, const Schema& schema);

  // Writes `batch` as one or more pages, which are added to `pages`.
  void write(const Worker& worker, const Batch& batch, SpillFile& file, std::vector<Page>& pages);
  // Valid until the next call of either function.
  Batch read(const SpillFile& file, const Page& page);

 private:
  size_t text_bytes(const Batch& batch, size_t row) const;
  size_t fixed_bytes(size_t rows) const;
  // Makes room for `size` bytes and points the columns into it. Returns the place of the strings' bytes.
  char* lay_out(size_t rows, size_t size);
  // Calls `visit` for each string that lies outside its 16 bytes.
  template <class Visitor>
  void for_each_long_string(size_t rows, const Visitor& visit);

  MemoryBudget* budget_;
  const Schema* schema_;
  std::vector<size_t> string_columns_;
  Block memory_;
  std::vector<Vector> columns_;
};

}  // namespace tenon::engine

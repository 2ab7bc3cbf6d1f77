#pragma once

#include "runtime/io/parquet/read/page.h"

namespace tenon::engine::parquet {

// The most rows that a cursor decodes at once. Their indexes and flags stay in the second-level cache.
inline constexpr size_t longest_stride = 4 * batch_capacity;

// Goes forward through one chunk of a flat column, a stride of rows at a time. A stride lies within one page,
// which is not read until something in it is asked for. Its errors name the file and the column. For a
// LeafCursor, it takes each entry of a leaf for a row.
class ColumnCursor {
 public:
  // Values of the column's SQL type. After them stands one of zero bytes, for NULL.
  struct Dictionary {
    const void* entries = nullptr;
    size_t size = 0;
  };

  ColumnCursor(OpenFile& file, const Column& column, const RowGroup& group);

  // Begins a stride at a row that is not before the end of the last one. Returns how many rows it may have.
  size_t seek(uint64_t row);
  void set_stride(size_t rows) { stride_rows_ = rows; }

  Type type() const { return column_.type->type; }
  const ColumnChunk& chunk() const { return chunk_; }
  // How many bytes would have to be decompressed for the stride.
  size_t unloaded_bytes() const;
  // If the stride holds indexes into a dictionary, its size.
  std::optional<size_t> dictionary_size() const;
  const Dictionary& dictionary();

  // These count rows from the stride's first.
  const uint32_t* indexes();
  // Null if no row is NULL.
  const uint8_t* nulls();
  // The definition levels; null if all are the greatest.
  const uint32_t* definitions();
  // The page's next repetition levels, whichever stride they belong to. `out` is padded.
  void read_repetitions(size_t count, uint32_t* out);
  // At most a batch, and not masked. A NULL gives some value of the type. Strings last until the next seek.
  void decode(const Selection& rows, void* out);

 private:
  void next_page();
  void load_page();
  void load_dictionary();
  void prepare();
  size_t read_levels(size_t rows);
  void read_indexes(size_t present);
  void read_values(size_t present);

  OpenFile& file_;
  const Column& column_;
  const Leaf& leaf_;
  const ColumnChunk& chunk_;

  uint64_t next_offset_;
  std::optional<PageLocation> dictionary_page_;
  Dictionary dictionary_;
  PageLocation location_;
  uint64_t page_first_ = 0, page_end_ = 0;

  bool is_loaded_ = false;
  uint64_t next_row_ = 0;  // That the page's decoders give.
  Page page_;
  HybridDecoder index_decoder_;
  std::unique_ptr<ValueDecoder> value_decoder_;

  uint64_t stride_first_ = 0;
  size_t stride_rows_ = 0;
  bool is_prepared_ = false;
  uint8_t* nulls_ = nullptr;
  // For each row, its entry in the dictionary; or else, if there are NULLs, its place among `values_`.
  uint32_t* indexes_ = nullptr;
  StoredValues values_;

  Buffer dictionary_bytes_, entries_, page_bytes_, level_buffer_, null_buffer_, index_buffer_;
};

}  // namespace tenon::engine::parquet

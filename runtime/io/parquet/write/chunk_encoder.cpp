#include "runtime/io/parquet/write/chunk_encoder.h"

#include <algorithm>

#include "runtime/io/parquet/encoding/codec.h"
#include "runtime/io/parquet/encoding/delta.h"
#include "runtime/io/parquet/encoding/hybrid.h"
#include "runtime/io/parquet/write/stored_values.h"
#include "runtime/stream/scan_kernels.h"
#include "runtime/types/ranges.h"

namespace tenon::engine::parquet {
namespace {

// A reader skips whole pages, and decompresses one within its cache.
constexpr size_t page_rows = 16 * batch_capacity, page_text_bytes = size_t{256} << 10;

// Copies the values that are not NULL side by side, and returns how many there are.
template <class T>
size_t gather(std::span<const ColumnSlice> slices, T* values, uint8_t* nulls) {
  size_t count = 0;
  for (const auto& [vector, rows] : slices) {
    if (vector.nulls == nullptr || std::memchr(vector.nulls, 1, rows) == nullptr) {
      std::memcpy(values + count, vector.values, rows * sizeof(T));
      std::memset(nulls, 0, rows);
      count += rows;
    } else {
      for (size_t row = 0; row < rows; ++row) {
        std::memcpy(values + count, vector.as<char>() + row * sizeof(T), sizeof(T));
        count += 1 - (nulls[row] = vector.nulls[row]);
      }
    }
    nulls += rows;
  }
  return count;
}

// Whether differences take fewer bits than any dictionary would, as in a key that rises.
template <class T>
bool has_small_steps(std::span<const T> values) {
  const std::span<const T> start = values.first(std::min<size_t>(values.size(), 1024));
  if (start.size() < 2 || start.front() == start.back() || !std::ranges::is_sorted(start)) return false;
  const IntegerRange range{start.front(), start.back()};
  return span_of(range) >= start.size() / 16 && span_of(range) / start.size() < 256;
}

}  // namespace

ChunkEncoder::ChunkEncoder(MemoryBudget& budget, Codec codec)
    : budget_(budget),
      codec_(codec),
      dictionary_(budget),
      values_(budget),
      nulls_(budget),
      indexes_(budget),
      scratch_(budget) {}

// Returns how many are not NULL.
size_t ChunkEncoder::append_levels(std::span<const uint8_t> nulls) {
  page_.assign(sizeof(uint32_t), '\0');
  const auto missing = static_cast<size_t>(std::ranges::count(nulls, 1));
  if (missing == 0) {
    append_repeats(page_, 1, nulls.size(), 1);
  } else {
    auto* const levels = scratch_.room_for<uint32_t>(nulls.size());
    std::ranges::transform(nulls, levels, [](uint8_t is_null) { return 1U - is_null; });
    append_hybrid(page_, {levels, nulls.size()}, 1);
  }
  const auto size = static_cast<uint32_t>(page_.size() - sizeof(uint32_t));
  std::memcpy(page_.data(), &size, sizeof size);
  return nulls.size() - missing;
}

template <class T>
void ChunkEncoder::append_differences(Type type, std::span<const T> values) {
  const auto append_as = [&]<class Stored>(Stored) {
    auto* const stored = scratch_.room_for<Stored>(values.size());
    scan_kernels::convert({values.data(), sizeof(T)}, values.size(), 0, stored, sizeof(Stored));
    append_deltas<Stored>(page_, {stored, values.size()});
  };
  element_for({}, type).type == StoredType::int32 ? append_as(uint32_t{}) : append_as(uint64_t{});
}

void ChunkEncoder::end_page(PageType type, Encoding encoding, size_t count, ColumnChunk& chunk) {
  const std::string_view body = compress(codec_, page_, compressed_);
  const size_t start = pages_.size();
  append_page_header(pages_, {type, static_cast<uint32_t>(page_.size()), static_cast<uint32_t>(body.size()),
                              page_checksum(body), static_cast<uint32_t>(count), encoding});
  chunk.uncompressed_size += pages_.size() - start + page_.size();
  chunk.add(encoding);
  pages_ += body;
}

template <class T>
void ChunkEncoder::encode_as(const Worker& worker, Type type, std::span<const ColumnSlice> slices,
                             EncodedChunk& chunk) {
  constexpr bool is_boolean = std::is_same_v<T, int8_t>;
  constexpr bool is_integer = std::is_integral_v<T> && !is_boolean && sizeof(T) <= sizeof(int64_t);
  ColumnChunk& metadata = chunk.metadata;
  const size_t rows = metadata.value_count;
  T* const dense = values_.room_for<T>(rows);
  auto* const nulls = nulls_.room_for<uint8_t>(rows);
  auto* const indexes = indexes_.room_for<uint32_t>(rows);
  const std::span<const T> values(dense, gather(slices, dense, nulls));

  bool tries_dictionary = !is_boolean;
  if constexpr (is_integer) tries_dictionary = !has_small_steps(values);
  const std::span<const T> entries =
      tries_dictionary ? dictionary_.build(values, indexes) : std::span<const T>();
  const Encoding encoding = !entries.empty()                ? Encoding::rle_dictionary
                            : is_integer && !values.empty() ? Encoding::delta
                                                            : Encoding::plain;
  const auto index_width = static_cast<unsigned>(std::bit_width((entries.size() - 1) | 1));
  chunk.bounds = find_bounds(type, entries.empty() ? values : entries);
  metadata.statistics.null_count = rows - values.size();
  if (type.is_float() && chunk.bounds) metadata.statistics.nan_count = 0;
  if (!entries.empty()) {
    if (!type.is_float() && type.id != TypeId::interval) metadata.statistics.distinct_count = entries.size();
    page_.clear();
    append_plain(page_, type, entries);
    end_page(PageType::dictionary, Encoding::plain, entries.size(), metadata);
    metadata.data_offset = pages_.size();
  }

  for (size_t row = 0, first = 0; row < rows;) {
    worker.poll();
    size_t size = std::min(page_rows, rows - row);
    if constexpr (std::is_same_v<T, String>) {
      for (size_t i = 0, next = first, bytes = 0; entries.empty() && i < size; ++i) {
        if (nulls[row + i] == 0 && (bytes += values[next++].size()) >= page_text_bytes) size = i + 1;
      }
    }
    const size_t present = append_levels({nulls + row, size});
    if (encoding == Encoding::rle_dictionary) {
      page_ += static_cast<char>(index_width);
      append_hybrid(page_, {indexes + first, present}, index_width);
    } else if (encoding == Encoding::plain) {
      append_plain(page_, type, values.subspan(first, present));
    } else {
      append_differences(type, values.subspan(first, present));
    }
    end_page(PageType::data, encoding, size, metadata);
    row += size;
    first += present;
  }
}

EncodedChunk ChunkEncoder::encode(const Worker& worker, Type type, std::span<const ColumnSlice> slices) {
  EncodedChunk chunk{.metadata = {codec_}};
  chunk.metadata.add(Encoding::rle);
  for (const ColumnSlice& slice : slices) chunk.metadata.value_count += slice.rows;
  pages_.clear();
  visit_physical(type.physical(), [&]<class T>(T) { encode_as<T>(worker, type, slices, chunk); });
  chunk.metadata.compressed_size = pages_.size();
  chunk.pages = Block(budget_, pages_.size());
  std::memcpy(chunk.pages.data(), pages_.data(), pages_.size());
  return chunk;
}

}  // namespace tenon::engine::parquet

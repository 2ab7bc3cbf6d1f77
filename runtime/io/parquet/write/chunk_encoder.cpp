#include "runtime/io/parquet/write/chunk_encoder.h"

#include <algorithm>
#include <cmath>

#include "runtime/base/error.h"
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

// Copies the values that are not NULL side by side, flags which those are, and returns how many there are.
template <class T>
size_t gather(std::span<const ColumnSlice> slices, T* values, uint8_t* present) {
  size_t count = 0;
  for (const auto& [vector, rows] : slices) {
    if (vector.nulls == nullptr || std::memchr(vector.nulls, 1, rows) == nullptr) {
      std::memcpy(values + count, vector.values, rows * sizeof(T));
      std::memset(present, 1, rows);
      count += rows;
    } else {
      for (size_t row = 0; row < rows; ++row) {
        std::memcpy(values + count, vector.as<char>() + row * sizeof(T), sizeof(T));
        count += present[row] = 1 - vector.nulls[row];
      }
    }
    present += rows;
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
      flags_(budget),
      indexes_(budget),
      scratch_(budget) {}

void ChunkEncoder::append_levels(std::span<const uint8_t> levels, unsigned greatest) {
  const auto width = static_cast<unsigned>(std::bit_width(greatest));
  const size_t start = page_.size();
  page_.append(sizeof(uint32_t), '\0');
  if (std::memcmp(levels.data(), levels.data() + 1, levels.size() - 1) == 0) {
    append_repeats(page_, levels[0], levels.size(), width);
  } else {
    auto* const wide = scratch_.room_for<uint32_t>(levels.size());
    std::ranges::copy(levels, wide);
    append_hybrid(page_, {wide, levels.size()}, width);
  }
  const auto size = static_cast<uint32_t>(page_.size() - start - sizeof(uint32_t));
  std::memcpy(page_.data() + start, &size, sizeof size);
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
  // Compression may lengthen it, and its sizes must fit 31 bits.
  if (page_.size() > size_t{3} << 29)
    throw Error(sqlstate::program_limit_exceeded, "a value is too large for a page of Parquet");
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
                             const Levels& levels, EncodedChunk& chunk) {
  constexpr bool is_boolean = std::is_same_v<T, int8_t>;
  constexpr bool is_integer = std::is_integral_v<T> && !is_boolean && sizeof(T) <= sizeof(int64_t);
  ColumnChunk& metadata = chunk.metadata;
  const size_t rows = metadata.value_count;
  T* const dense = values_.room_for<T>(rows);
  auto* const is_present = flags_.room_for<uint8_t>(rows);
  auto* const indexes = indexes_.room_for<uint32_t>(rows);
  const std::span<const T> values(dense, gather(slices, dense, is_present));
  const uint8_t* const definitions = levels.definitions == nullptr ? is_present : levels.definitions;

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
  if constexpr (std::is_floating_point_v<T>) {
    const auto is_nan = [](T value) { return std::isnan(value); };
    metadata.statistics.nan_count = chunk.bounds ? 0 : std::ranges::count_if(values, is_nan);
  }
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
        if (is_present[row + i] != 0 && (bytes += values[next++].size()) >= page_text_bytes) size = i + 1;
      }
    }
    page_.clear();
    if (levels.max_repetition > 0) {
      // Some readers need each page to begin with a row.
      while (row + size < rows && levels.repetitions[row + size] != 0) ++size;
      append_levels({levels.repetitions + row, size}, levels.max_repetition);
    }
    append_levels({definitions + row, size}, levels.max_definition);
    const auto present = static_cast<size_t>(std::count(is_present + row, is_present + row + size, 1));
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

EncodedChunk ChunkEncoder::encode(const Worker& worker, Type type, std::span<const ColumnSlice> slices,
                                  const Levels& levels) {
  EncodedChunk chunk{.metadata = {codec_}};
  chunk.metadata.add(Encoding::rle);
  for (const ColumnSlice& slice : slices) chunk.metadata.value_count += slice.rows;
  pages_.clear();
  visit_physical(type.physical(), [&]<class T>(T) { encode_as<T>(worker, type, slices, levels, chunk); });
  chunk.metadata.compressed_size = pages_.size();
  chunk.pages = Block(budget_, pages_.size());
  std::memcpy(chunk.pages.data(), pages_.data(), pages_.size());
  return chunk;
}

}  // namespace tenon::engine::parquet

#include "runtime/storage/statistics.h"

#include <algorithm>
#include <cstring>

namespace tenon::engine {
namespace {

constexpr uint64_t sample_rows = 1024;
// Three standard errors of the sketch: a column that it puts lower is surely not unique.
constexpr double min_distinct_share_of_unique = 0.9;
// Keeps the bitmap no larger than the column.
constexpr uint64_t max_bitmap_bits_per_value = 32;

bool has_duplicates(const ChunkList& chunks, size_t column, IntegerRange range, const Block& bitmap) {
  std::memset(bitmap.data(), 0, bitmap.size());
  auto* seen = bitmap.as<uint64_t>();
  int64_t values[batch_capacity];
  for (const ChunkPtr& chunk : chunks) {
    const ColumnData& data = chunk->data(column);
    for (size_t first = 0; first < chunk->rows; first += batch_capacity) {
      const size_t count = std::min(batch_capacity, chunk->rows - first);
      data.decode_integers(Selection::all(first, count), values, sizeof(int64_t));
      for (size_t i = 0; i < count; ++i) {
        if (data.nulls != nullptr && data.nulls[first + i] != 0) continue;
        const uint64_t index = span_of({range.min, values[i]});
        const uint64_t bit = uint64_t{1} << (index % 64);
        if ((seen[index / 64] & bit) != 0) return true;
        seen[index / 64] |= bit;
      }
    }
  }
  return false;
}

bool proves_unique(const ChunkList& chunks, size_t column, const ColumnStatistics& statistics,
                   uint64_t values, MemoryBudget& budget) {
  if (!statistics.range ||
      *statistics.distinct < min_distinct_share_of_unique * static_cast<double>(values)) {
    return false;
  }
  const uint64_t span = span_of(*statistics.range);
  if (span < values - 1 || span / max_bitmap_bits_per_value > std::max<uint64_t>(values, batch_capacity)) {
    return false;
  }
  const size_t bytes = (span / 64 + 1) * sizeof(uint64_t);
  if (bytes > budget.available() / 4) return false;
  return !has_duplicates(chunks, column, *statistics.range, Block(budget, bytes));
}

}  // namespace

Order column_order(const ChunkList& chunks, size_t column, Type type) {
  Order order = Order::strictly_ascending;
  for (size_t i = 0; i < chunks.size(); ++i) {
    order = std::min(order, chunks[i]->columns[column]->order());
    if (order == Order::none) break;
    if (i == 0) continue;
    const Cell before = cell_at(chunks, {i - 1, chunks[i - 1]->rows - 1}, column);
    const int step = compare(type.physical(), cell_at(chunks, {i, 0}, column), before);
    if (step <= 0) order = step < 0 ? Order::none : Order::ascending;
  }
  return order;
}

ColumnStatistics column_statistics(const ChunkList& chunks, size_t column, Type type, MemoryBudget& budget) {
  const uint64_t rows = count_rows(chunks);
  uint64_t values = rows;
  uint64_t coded_rows = 0;
  IntegerRange range = no_integers;
  DistinctSketch sketch;
  bool ascii = type.id == TypeId::text;
  for (const ChunkPtr& chunk : chunks) {
    const Segment& segment = *chunk->columns[column];
    values -= segment.null_count();
    range = hull(range, segment.range());
    coded_rows += segment.data().dictionary != nullptr ? chunk->rows : 0;
    ascii &= segment.is_ascii();
    segment.add_to(sketch);
  }

  ColumnStatistics statistics;
  statistics.may_be_null = values < rows;
  statistics.ascii = ascii;
  statistics.null_fraction = rows == 0 ? 0 : static_cast<double>(rows - values) / static_cast<double>(rows);
  statistics.distinct = std::min(sketch.estimate(), static_cast<double>(values));
  statistics.dictionary = coded_rows > 0 && rows - coded_rows <= rows / 16;
  if (type.fits_int64()) {
    statistics.range = is_empty(range) ? IntegerRange{} : range;
    statistics.distinct = std::min(*statistics.distinct, static_cast<double>(span_of(*statistics.range)) + 1);
  }
  const Order order = column_order(chunks, column, type);
  statistics.ascending = order != Order::none;
  statistics.unique = order == Order::strictly_ascending || values <= 1 ||
                      (order == Order::none && proves_unique(chunks, column, statistics, values, budget));
  if (statistics.unique) statistics.distinct = static_cast<double>(values);
  return statistics;
}

// One random row from each of equal stretches, which suits ordered data better than independent draws.
std::vector<Cell> sample_column(const ChunkList& chunks, size_t column) {
  const uint64_t rows = count_rows(chunks);
  const uint64_t size = std::min(rows, sample_rows);
  std::vector<Cell> sample;
  sample.reserve(size);
  size_t chunk = 0;
  uint64_t chunk_start = 0;
  for (uint64_t i = 0; i < size; ++i) {
    const uint64_t first = i * rows / size;
    const uint64_t row = first + DistinctSketch::mix(i) % ((i + 1) * rows / size - first);
    while (row >= chunk_start + chunks[chunk]->rows) chunk_start += chunks[chunk++]->rows;
    sample.push_back(cell_at(chunks, {chunk, row - chunk_start}, column));
  }
  return sample;
}

}  // namespace tenon::engine

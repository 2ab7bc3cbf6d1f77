#include "runtime/storage/statistics.h"

#include <algorithm>
#include <cstring>

#include "runtime/memory/arena.h"

namespace tenon::engine {
namespace {

constexpr uint64_t sample_rows = 1024;
// A longer value is NULL in a sample, which so stays small.
constexpr size_t longest_sampled_text = 1024;
// Each chunk of a file that gives a row must be read.
constexpr size_t most_sampled_file_chunks = 128;
// Three standard errors of the sketch: a column that it puts lower is surely not unique.
constexpr double min_distinct_share_of_unique = 0.9;
// Keeps the bitmap no larger than the column.
constexpr uint64_t max_bitmap_bits_per_value = 32;

bool has_duplicates(const ChunkList& chunks, size_t column, IntegerRange range, const Block& bitmap) {
  std::memset(bitmap.data(), 0, bitmap.size());
  auto* seen = bitmap.as<uint64_t>();
  int64_t values[batch_capacity];
  for (const ChunkPtr& chunk : chunks) {
    const PinnedValues pinned = chunk->pin(column);
    const ColumnData& data = *pinned;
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

bool proves_unique(const ChunkList& chunks, size_t column, IntegerRange range, uint64_t values,
                   MemoryBudget& budget) {
  const uint64_t span = span_of(range);
  if (span < values - 1 || span / max_bitmap_bits_per_value > std::max<uint64_t>(values, batch_capacity)) {
    return false;
  }
  const size_t bytes = (span / 64 + 1) * sizeof(uint64_t);
  if (bytes > budget.available() / 4) return false;
  return !has_duplicates(chunks, column, range, Block(budget, bytes));
}

struct ColumnTotals {
  ColumnTotals(const ChunkList& chunks, size_t column) {
    for (const ChunkPtr& chunk : chunks) {
      const SegmentFacts& facts = chunk->facts(column);
      rows += facts.rows;
      values += facts.rows - facts.null_count;
      coded_rows += facts.has_dictionary ? facts.rows : 0;
      range = hull(range, facts.range());
      is_ascii &= facts.is_ascii;
    }
  }

  uint64_t rows = 0, values = 0, coded_rows = 0;
  IntegerRange range = no_integers;
  bool is_ascii = true;
};

ChunkList evenly_spaced(const ChunkList& chunks, size_t most) {
  if (chunks.size() <= most) return chunks;
  ChunkList some;
  for (size_t i = 0; i < most; ++i) some.push_back(chunks[(2 * i + 1) * chunks.size() / (2 * most)]);
  return some;
}

// One random row from each of equal stretches, which suits ordered data better than independent draws.
SegmentPtr sample_column(const ChunkList& chunks, size_t column, Type type, const Storage& storage) {
  const uint64_t rows = count_rows(chunks);
  const uint64_t size = std::min(rows, sample_rows);
  if (size == 0) return nullptr;
  MemoryBudget scratch;
  ColumnBuffer sample(scratch, type, size);
  Arena text(scratch);
  PinnedValues values;
  size_t chunk = 0;
  uint64_t chunk_start = 0;
  for (uint64_t i = 0; i < size; ++i) {
    const uint64_t first = i * rows / size;
    const uint64_t row = first + DistinctSketch::mix(i) % ((i + 1) * rows / size - first);
    for (; row >= chunk_start + chunks[chunk]->rows; values = nullptr) chunk_start += chunks[chunk++]->rows;
    if (values == nullptr) values = chunks[chunk]->pin(column);
    Cell cell = values->get(row - chunk_start);
    if (!cell.is_null && type.has_bytes_elsewhere())
      cell = cell.string().size() <= longest_sampled_text ? Cell::of(text.keep(cell.string())) : Cell{};
    sample.vector().set(i, type.width(), cell);
  }
  return storage.keep(sample, size);
}

// How the first value of an ordered chunk compares with the last of the one before it.
int step_between(const Chunk& earlier, const Chunk& later, size_t column) {
  const Type type = earlier.facts(column).type;
  if (!type.fits_int64())
    return compare(type.physical(), later.pin(column)->get(0), earlier.pin(column)->get(earlier.rows - 1));
  const int64_t last = earlier.facts(column).range().max, first = later.facts(column).range().min;
  return int{first > last} - int{first < last};
}

}  // namespace

Order column_order(const ChunkList& chunks, size_t column) {
  Order order = Order::strictly_ascending;
  for (const ChunkPtr& chunk : chunks) order = std::min(order, chunk->facts(column).order);
  for (size_t i = 1; i < chunks.size() && order != Order::none; ++i) {
    const int step = step_between(*chunks[i - 1], *chunks[i], column);
    if (step <= 0) order = step < 0 ? Order::none : Order::ascending;
  }
  return order;
}

ColumnSurvey survey_column(const ChunkList& chunks, size_t column, Type type, const Storage& samples,
                           MemoryBudget& budget) {
  DistinctSketch sketch;
  for (const ChunkPtr& chunk : chunks) {
    poll_statement();
    chunk->columns[column]->add_to(sketch);
  }
  const size_t sampled_chunks = samples.file != nullptr ? most_sampled_file_chunks : SIZE_MAX;
  ColumnSurvey survey{sketch.estimate(), false,
                      sample_column(evenly_spaced(chunks, sampled_chunks), column, type, samples)};
  const ColumnTotals totals(chunks, column);
  survey.unique = type.fits_int64() && totals.values > 1 &&
                  survey.distinct >= min_distinct_share_of_unique * static_cast<double>(totals.values) &&
                  column_order(chunks, column) == Order::none &&
                  proves_unique(chunks, column, totals.range, totals.values, budget);
  return survey;
}

ColumnStatistics column_statistics(const ChunkList& chunks, size_t column, Type type,
                                   const ColumnSurvey& survey, uint64_t surveyed_rows) {
  const ColumnTotals totals(chunks, column);
  const auto rows = static_cast<double>(totals.rows), values = static_cast<double>(totals.values);
  // Values that seldom repeat grow with the table.
  const bool grows = 2 * survey.distinct > static_cast<double>(surveyed_rows) && totals.rows > surveyed_rows;
  const double distinct = survey.distinct * (grows ? rows / static_cast<double>(surveyed_rows) : 1);

  ColumnStatistics statistics;
  statistics.may_be_null = totals.values < totals.rows;
  statistics.ascii = type.id == TypeId::text && totals.is_ascii;
  statistics.null_fraction = totals.rows == 0 ? 0 : (rows - values) / rows;
  statistics.distinct = std::min(std::max(distinct, 1.0), values);
  statistics.dictionary = totals.coded_rows > 0 && totals.rows - totals.coded_rows <= totals.rows / 16;
  if (type.fits_int64()) {
    statistics.range = is_empty(totals.range) ? IntegerRange{} : totals.range;
    statistics.distinct = std::min(*statistics.distinct, static_cast<double>(span_of(*statistics.range)) + 1);
  }
  const Order order = column_order(chunks, column);
  statistics.ascending = order != Order::none;
  statistics.unique = order == Order::strictly_ascending || totals.values <= 1 || survey.unique;
  if (statistics.unique) statistics.distinct = values;
  return statistics;
}

}  // namespace tenon::engine

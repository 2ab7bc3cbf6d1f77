// A sample sort. Rows go to disk, are distributed among key ranges that fit in memory, and each range is
// sorted there. Unlike a merge of runs, every step is parallel.
#include <algorithm>

#include "runtime/sort/row_order.h"
#include "runtime/spill/pressure.h"
#include "runtime/spill/spill_buffer.h"
#include "runtime/stream/scan_kernels.h"
#include "runtime/types/value.h"

namespace tenon::engine {
namespace {

constexpr size_t most_ranges = 128;
constexpr size_t most_samples_per_range = 16;
// Records are padded, and are held once clustered and once sorted.
constexpr size_t memory_per_byte = 5;

using Splitter = std::vector<Value>;

auto cells_of(const Splitter& row) {
  return [&row](size_t column) { return row[column].cell(); };
}

std::vector<Splitter> choose_splitters(OperatorContext& context, SpillBuffer& rows, size_t part,
                                       std::span<const SortColumn> keys, size_t ranges) {
  const Schema& schema = rows.schema();
  // The sample holds copies of keys, which may be as wide as the rows.
  const size_t affordable = room_for_reloading(context) / (rows.bytes(part) / rows.row_count(part) + 1);
  ranges = std::clamp<size_t>(affordable, 2, ranges);
  const size_t samples_per_range = std::clamp<size_t>(affordable / ranges, 1, most_samples_per_range);
  std::vector<Splitter> sample(ranges * samples_per_range, Splitter(schema.size()));
  context.phase("sample", sample.size(), [&](Worker& worker, size_t index) {
    const Batch batch = rows.read(worker, part, index * rows.batch_count(part) / sample.size());
    const BatchRow row{schema, batch, index * 7919 % batch.size};
    for (const SortColumn& key : keys)
      sample[index][key.column] =
          Value(schema[key.column].type, row(key.column).is_null ? Cell{} : row(key.column));
  });
  std::ranges::sort(sample, [&](const Splitter& a, const Splitter& b) {
    return compare_rows(schema, keys, cells_of(a), cells_of(b)) < 0;
  });
  std::vector<Splitter> splitters;
  for (size_t range = 1; range < ranges; ++range)
    splitters.push_back(std::move(sample[range * samples_per_range]));
  return splitters;
}

// Part 2i + 1 holds the rows equal to splitter i, and the even parts those between. So every range is smaller
// than what it was cut from, however many rows are equal.
void assign_parts(const Schema& schema, const Batch& batch, std::span<const SortColumn> keys,
                  const std::vector<Splitter>& splitters, uint32_t* parts) {
  const SortColumn first = keys[0];
  const Type type = schema[first.column].type;
  std::vector<int64_t> bounds;
  if (type.fits_int64() && !schema[first.column].nullable) {
    for (const Splitter& splitter : splitters)
      bounds.push_back(static_cast<int64_t>(splitter[first.column].cell().integer(type.physical())) ^
                       (first.order.descending ? -1 : 0));
  }
  const size_t bound_count = bounds.size();
  // The padding lets the search go without a branch.
  if (bound_count > 0) bounds.resize(std::bit_ceil(bound_count + 1), INT64_MAX);
  for (size_t row = 0; row < batch.size; ++row) {
    const BatchRow cells{schema, batch, row};
    if (!bounds.empty()) {
      const int64_t key =
          scan_kernels::visit_integer_width(
              type.width(), [&]<class T>(T) -> int64_t { return batch.columns[first.column].as<T>()[row]; }) ^
          (first.order.descending ? -1 : 0);
      size_t below = 0;
      for (size_t step = bounds.size() / 2; step > 0; step /= 2)
        below += step * static_cast<size_t>(bounds[below + step - 1] < key);
      parts[row] = static_cast<uint32_t>(2 * below);
      if (bounds[below] != key || below == bound_count) continue;
    }
    const auto order = [&](const Splitter& splitter) {
      return compare_rows(schema, keys, cells_of(splitter), cells);
    };
    const auto found = std::ranges::partition_point(
        splitters, [&](const Splitter& splitter) { return order(splitter) < 0; });
    parts[row] = static_cast<uint32_t>(2 * (found - splitters.begin()) +
                                       (found != splitters.end() && order(*found) == 0 ? 1 : 0));
  }
}

void sort_part(OperatorContext& context, SpillBuffer& rows, size_t part, std::span<const SortColumn> keys,
               Sink& sink) {
  const size_t needed = (rows.bytes(part) + rows.row_count(part) * sizeof(uint64_t)) * memory_per_byte / 2;
  const size_t room = room_for_reloading(context);
  if (needed <= room || rows.row_count(part) <= 1) {
    sort_in_memory(context, *rows.stream(part), keys, sink, nullptr);
    return;
  }

  const std::vector<Splitter> splitters =
      choose_splitters(context, rows, part, keys, std::min(most_ranges, 2 * needed / room + 1));
  SpillBuffer parts(context, rows.schema(), 2 * splitters.size() + 1);
  FunctionSink distribute([&](Worker& worker, const Batch& batch) {
    uint32_t targets[batch_capacity];
    assign_parts(rows.schema(), batch, keys, splitters, targets);
    parts.append(worker, batch, targets);
  });
  rows.stream(part)->run(distribute);
  parts.finish();
  for (size_t next = 0; next < parts.partition_count(); ++next) {
    if (parts.row_count(next) == 0) continue;
    if (next % 2 == 1) {
      parts.stream(next)->run(sink);
    } else {
      sort_part(context, parts, next, keys, sink);
    }
  }
}

}  // namespace

void sort_on_disk(OperatorContext& context, SpillBuffer& rows, std::span<const SortColumn> keys, Sink& sink) {
  sort_part(context, rows, 0, keys, sink);
}

}  // namespace tenon::engine

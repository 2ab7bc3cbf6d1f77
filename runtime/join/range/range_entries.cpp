#include "runtime/join/range/range_entries.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "runtime/join/range/range_tree.h"
#include "runtime/records/radix_sort.h"

namespace tenon::engine {

int64_t coordinate_of(uint64_t physical, const Cell& cell) {
  const auto kind = static_cast<Physical>(physical);
  if (traits_of(kind).compares_bytewise) {
    uint64_t prefix = 0;
    std::memcpy(&prefix, cell.string().data(), std::min<size_t>(cell.string().size(), sizeof prefix));
    return static_cast<int64_t>(__builtin_bswap64(prefix)) ^ INT64_MIN;
  }
  if (kind == Physical::float32 || kind == Physical::float64) {
    const double value = (kind == Physical::float32 ? cell.as<float>() : cell.as<double>()) + 0.0;
    return std::isnan(value) ? INT64_MAX : std::bit_cast<int64_t>(value) ^ (value < 0 ? INT64_MAX : 0);
  }
  return static_cast<int64_t>(std::clamp<Int128>(
      kind == Physical::interval ? cell.as<Interval>().span() : cell.integer(kind), INT64_MIN, INT64_MAX));
}

SortedEntries::SortedEntries(OperatorContext& context, const RangeShape& shape,
                             std::span<const EntryStore::Span> spans, size_t entry_size)
    : memory_(context.memory(), count_entries(spans) * sizeof(Item)),
      items_(memory_.as<Item>(), count_entries(spans)) {
  if (items_.empty()) return;
  const auto key_of = [&](const std::byte* entry, size_t index) {
    return static_cast<uint64_t>(shape.coordinate(entry, index) ^ INT64_MIN);
  };
  auto next = items_.begin();
  for (const EntryStore::Span& span : spans) {
    for (std::byte* entry = span.first; entry < span.first + span.count * entry_size; entry += entry_size)
      *next++ = {shape.has_word ? first_word(entry) : key_of(entry, 0), reinterpret_cast<uint64_t>(entry)};
  }
  const auto sort = [](const Worker& worker, RadixSorter& sorter, std::span<Item> items) {
    const Records records{items[0].data(), items.size()};
    sorter.sort(worker, {&records, 1}, {0}, items[0].data());
  };
  context.phase("sort", 1, [&](Worker& worker, size_t) {
    RadixSorter sorter(context.memory(), 2);
    sort(worker, sorter, items_);
  });
  for (size_t i = 1; shape.has_word && i < size(); ++i) {
    if (items_[i][0] != items_[i - 1][0]) group_starts.push_back(i);
  }
  group_starts.push_back(size());

  context.phase("sort", [&](Worker& worker) {
    RadixSorter sorter(context.memory(), 2);
    const auto sort_by = [&](std::span<Item> items, size_t index) {
      for (Item& item : items) item[0] = key_of(reinterpret_cast<std::byte*>(item[1]), index);
      sort(worker, sorter, items);
    };
    for (size_t index = worker.id; index + 1 < group_starts.size(); index += context.worker_count()) {
      const std::span<Item> group =
          items_.subspan(group_starts[index], group_starts[index + 1] - group_starts[index]);
      if (shape.has_word) sort_by(group, 0);
      const size_t strip = std::bit_ceil(
          static_cast<size_t>(std::sqrt(static_cast<double>(group.size() * RangeTree::fan_out))));
      for (size_t first = 0; shape.offsets.size() > 2 && first < group.size(); first += strip)
        sort_by(group.subspan(first, std::min(strip, group.size() - first)), 2);
    }
  });
}

}  // namespace tenon::engine

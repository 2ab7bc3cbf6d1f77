#include "runtime/join/range_tree.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "runtime/records/radix_sort.h"
#include "runtime/simd.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {

int64_t coordinate_of(uint64_t physical, const Cell& cell) {
  const auto kind = static_cast<Physical>(physical);
  if (kind == Physical::string) {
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

int64_t RangeTree::coordinate(std::byte* entry, size_t index) const {
  if (index < shape_.offsets.size()) return *reinterpret_cast<const int64_t*>(entry + shape_.offsets[index]);
  return static_cast<int64_t>(index == shape_.offsets.size() ? first_word(entry) : ~first_word(entry));
}

void RangeTree::sort(OperatorContext& context, std::span<std::byte*> entries) const {
  using Item = std::array<uint64_t, 2>;  // A key and an entry.
  const Block memory(context.memory(), entries.size() * sizeof(Item));
  const std::span<Item> all(memory.as<Item>(), entries.size());
  for (size_t i = 0; i < entries.size(); ++i) all[i][1] = reinterpret_cast<uint64_t>(entries[i]);
  const auto sort_by = [&](const Worker& worker, RadixSorter& sorter, std::span<Item> items, size_t index) {
    for (Item& item : items)
      item[0] = static_cast<uint64_t>(coordinate(reinterpret_cast<std::byte*>(item[1]), index) ^ INT64_MIN);
    const Records records{items[0].data(), items.size()};
    sorter.sort(worker, {&records, 1}, {0}, items[0].data());
  };
  std::vector<size_t> group_starts{0};
  context.phase("sort", shape_.has_word ? 1 : 0, [&](Worker& worker, size_t) {
    RadixSorter sorter(context.memory(), 2);
    sort_by(worker, sorter, all, shape_.offsets.size());
    for (size_t i = 1; i < all.size(); ++i) {
      if (all[i][0] != all[i - 1][0]) group_starts.push_back(i);
    }
  });
  group_starts.push_back(all.size());
  context.phase("sort", [&](Worker& worker) {
    RadixSorter sorter(context.memory(), 2);
    for (size_t index = worker.id; index + 1 < group_starts.size(); index += context.worker_count()) {
      const std::span<Item> group =
          all.subspan(group_starts[index], group_starts[index + 1] - group_starts[index]);
      sort_by(worker, sorter, group, 0);
      const size_t strip =
          std::bit_ceil(static_cast<size_t>(std::sqrt(static_cast<double>(group.size() * fan_out))));
      for (size_t first = 0; shape_.second_dimension && first < group.size(); first += strip) {
        sort_by(worker, sorter, group.subspan(first, std::min(strip, group.size() - first)),
                *shape_.second_dimension);
      }
    }
  });
  for (size_t i = 0; i < entries.size(); ++i) entries[i] = reinterpret_cast<std::byte*>(all[i][1]);
}

RangeTree::RangeTree(OperatorContext& context, Shape shape, std::span<const EntryStore::Span> spans,
                     size_t entry_size)
    : shape_(std::move(shape)),
      width_(shape_.offsets.size() + (shape_.has_word ? 2 : 0)),
      entries_(context.memory(), count_entries(spans) * sizeof(std::byte*)) {
  const std::span<std::byte*> entries(entries_.as<std::byte*>(), count_entries(spans));
  auto next_entry = entries.begin();
  for (const EntryStore::Span& span : spans) {
    for (size_t i = 0; i < span.count; ++i) *next_entry++ = span.first + i * entry_size;
  }
  if (!entries.empty()) sort(context, entries);

  constexpr size_t children_per_task = 16384;
  for (size_t count = entries.size(), level = 0; level == 0 || count > 1;
       count = pieces_of(count, fan_out), ++level) {
    counts_.push_back(count);
    levels_.emplace_back(context.memory(), (count / fan_out + 1) * width_ * fan_out * sizeof(int64_t),
                         Placement{Placement::interleaved});
    context.phase("build", pieces_of(count, children_per_task), [&](Worker&, size_t task) {
      for (size_t child = task * children_per_task; child < std::min(count, (task + 1) * children_per_task);
           ++child) {
        for (size_t index = 0; index < width_; ++index) {
          const int64_t* below = level == 0 ? nullptr : node(level - 1, child) + index * fan_out;
          node(level, child / fan_out)[index * fan_out + child % fan_out] =
              level == 0
                  ? coordinate(entries[child], index)
                  : *std::min_element(below, below + std::min(fan_out, counts_[level - 1] - child * fan_out));
        }
      }
    });
  }
}

inline uint32_t RangeTree::children_within(size_t level, size_t index, const Cursor& cursor) const {
  const int64_t* values = node(level, index);
  uint32_t within = 0;
  for (size_t coordinate = 0; coordinate < width_; ++coordinate, values += fan_out) {
    for (size_t child = 0; child < fan_out; ++child)
      within |= static_cast<uint32_t>(values[child] > cursor.bounds[coordinate]) << child;
  }
  return ~within & ((1U << std::min(fan_out, counts_[level] - index * fan_out)) - 1);
}

void RangeTree::start(const RangeTree& tree, Cursor& cursor, uint64_t word) {
  if (tree.shape_.has_word) {
    cursor.bounds[tree.width_ - 2] = static_cast<int64_t>(word);
    cursor.bounds[tree.width_ - 1] = static_cast<int64_t>(~word);
  }
  // The root is the only child of a level above all others.
  cursor.level = tree.levels_.size();
  cursor.node = 0;
  cursor.waiting[cursor.level] = 1;
}

uint64_t RangeTree::next(const RangeTree& tree, Cursor& cursor) {
  uint64_t found = 0;
  vectorized([&] {
    for (size_t level = cursor.level, node = cursor.node; level <= tree.levels_.size();) {
      uint32_t& waiting = cursor.waiting[level];
      if (waiting == 0) {
        ++level;
        node /= fan_out;
        continue;
      }
      const size_t child = node * fan_out + std::bit_width(waiting) - 1;
      waiting ^= std::bit_floor(waiting);
      if (level == 0) {
        cursor.level = 0;
        cursor.node = node;
        found = tree.entries_.as<uint64_t>()[child];
        return;
      }
      node = child;
      --level;
      if (level == 0) __builtin_prefetch(tree.entries_.as<uint64_t>() + node * fan_out + fan_out / 2);
      cursor.waiting[level] = tree.children_within(level, node, cursor);
    }
    cursor.level = tree.levels_.size() + 1;
  });
  return found;
}

}  // namespace tenon::engine

#include "runtime/join/range/range_tree.h"

#include <algorithm>
#include <bit>

#include "runtime/base/simd.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {

int64_t RangeTree::coordinate(std::byte* entry, size_t index) const {
  if (index < shape_.offsets.size()) return shape_.coordinate(entry, index);
  return static_cast<int64_t>(index == shape_.offsets.size() ? first_word(entry) : ~first_word(entry));
}

RangeTree::RangeTree(OperatorContext& context, RangeShape shape, const SortedEntries& entries)
    : shape_(std::move(shape)),
      width_(shape_.offsets.size() + (shape_.has_word ? 2 : 0)),
      entries_(context.memory(), entries.size() * sizeof(std::byte*)) {
  for (size_t i = 0; i < entries.size(); ++i) entries_.as<std::byte*>()[i] = entries[i];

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

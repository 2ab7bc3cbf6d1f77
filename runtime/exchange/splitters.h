#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "runtime/join/join_kind.h"

// How the keys are divided among the tasks of a cluster: P-MPSM's splitters, one level up. They cut the
// keys' hashes, so any list of keys of any types is one number.
namespace tenon::engine {

// Where a range begins. With a `share` that is within the rows of one hot key: those of the `spread` side
// are divided by a hash of all their values, and those of the other side go to each of the key's ranges.
struct Splitter {
  uint64_t key = 0;
  uint64_t share = 0;
  Side spread = Side::left;
};

// The keys of random rows, each of which stands for `weight` rows.
struct KeySample {
  std::vector<uint64_t> keys;
  double weight = 1;
};

// Whether a join is still right if several tasks have the same row of `side`, and only one each other row.
constexpr bool may_copy(JoinKind kind, Side side) {
  return kind == JoinKind::inner ||
         (kind != JoinKind::full && (kind == JoinKind::right) == (side == Side::left));
}

// Both give one splitter fewer than `ranges`.
std::vector<Splitter> even_splitters(size_t ranges);
std::vector<Splitter> balanced_splitters(std::span<const KeySample> left, std::span<const KeySample> right,
                                         JoinKind kind, size_t ranges);

struct Ranges {
  size_t first, last;
};
// The ranges that get a row of `side`.
Ranges ranges_of(std::span<const Splitter> splitters, Side side, uint64_t key, uint64_t row_hash);

}  // namespace tenon::engine

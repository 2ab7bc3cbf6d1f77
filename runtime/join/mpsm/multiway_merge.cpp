#include "runtime/join/mpsm/multiway_merge.h"

#include <algorithm>
#include <atomic>
#include <cstring>

namespace tenon::engine {
namespace {

// How many records of each part are among the first `rank` of all. Of equal keys, earlier parts come first.
std::vector<size_t> positions_at(std::span<const FlaggedRecords> parts, const KeyReader& keys, size_t rank) {
  const auto count_below = [&](uint64_t key) {
    size_t count = 0;
    for (const FlaggedRecords& part : parts) count += keys.rank(part, key);
    return count;
  };
  uint64_t key = 0;  // The greatest with at most `rank` records below it.
  for (uint64_t step = KeyReader::past_all_keys / 2; step > 0; step /= 2)
    key += count_below(key + step) <= rank ? step : 0;
  size_t missing = rank - count_below(key);
  std::vector<size_t> positions;
  for (const FlaggedRecords& part : parts) {
    const size_t below = keys.rank(part, key), equal = std::min(missing, keys.rank(part, key + 1) - below);
    positions.push_back(below + equal);
    missing -= equal;
  }
  return positions;
}

}  // namespace

MultiwayMerge::MultiwayMerge(const RunningJoin& join)
    : join_(join),
      keys_(join, join.public_input),
      batch_(join.context.memory(), batch_capacity * join.public_input.words() * sizeof(uint64_t)) {}

uint64_t MultiwayMerge::entry_of(size_t part) const {
  return rest_[part].count == 0 ? UINT64_MAX : keys_.first(rest_[part]) << 32 | part;
}

template <size_t Words>
void MultiwayMerge::take(size_t count) {
  uint64_t *const tree = tree_.data(), *const out = batch_.as<uint64_t>();
  const size_t leaves = rest_.size();
  uint64_t least = tree[1];
  for (size_t i = 0; i < count; ++i) {
    const auto part = static_cast<uint32_t>(least);
    FlaggedRecords& from = rest_[part];
    std::memcpy(out + i * Words, from.words, Words * sizeof(uint64_t));
    flag_places_[i] = from.flags;
    from = from.slice(1, from.count, Words);
    size_t entry = leaves + part;
    for (tree[entry] = least = entry_of(part); entry > 1; entry /= 2)
      tree[entry / 2] = least = std::min(least, tree[entry ^ 1]);
  }
}

// Other private runs may meet the same public records.
void MultiwayMerge::pass_flags_back(size_t count) {
  for (size_t i = 0; i < count; ++i) {
    if (flags_[i] == 0) continue;
    const bool was_set = std::atomic_ref(*flag_places_[i]).exchange(1, std::memory_order_relaxed) != 0;
    if (was_set && join_.specification.kind == JoinKind::single) throw_second_partner();
  }
}

void MultiwayMerge::merge(const PrivateRun& own, std::span<const FlaggedRecords> parts, JoinOutput& output) {
  if (own.records().count == 0) return;
  rest_.clear();
  size_t left = 0;
  for (const FlaggedRecords& part : parts) {
    if (part.count > 0) rest_.push_back(part);
    left += part.count;
  }
  if (rest_.empty()) return;
  if (rest_.size() == 1) return own.merge(join_, rest_[0], output);
  tree_.resize(2 * rest_.size());
  for (size_t part = 0; part < rest_.size(); ++part) tree_[rest_.size() + part] = entry_of(part);
  for (size_t entry = rest_.size() - 1; entry > 0; --entry)
    tree_[entry] = std::min(tree_[2 * entry], tree_[2 * entry + 1]);

  const bool has_flags = join_.has_flags(join_.public_input);
  while (left > 0) {
    const size_t count = std::min(left, batch_capacity);
    visit_record_words(join_.public_input.words(), [&](auto words) { take<words>(count); });
    if (has_flags) std::memset(flags_.data(), 0, count);
    own.merge(join_, {batch_.as<uint64_t>(), count, has_flags ? flags_.data() : nullptr}, output);
    if (has_flags) pass_flags_back(count);
    left -= count;
  }
}

void keep_ranks(std::span<FlaggedRecords> parts, const KeyReader& keys, size_t record_words, size_t first,
                size_t end) {
  const std::vector<size_t> firsts = positions_at(parts, keys, first), ends = positions_at(parts, keys, end);
  for (size_t i = 0; i < parts.size(); ++i) parts[i] = parts[i].slice(firsts[i], ends[i], record_words);
}

}  // namespace tenon::engine

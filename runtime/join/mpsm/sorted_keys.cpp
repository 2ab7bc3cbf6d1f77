#include "runtime/join/mpsm/sorted_keys.h"

#include <utility>

#include "runtime/base/error.h"
#include "runtime/base/simd.h"

namespace tenon::engine {
namespace {

void extract_keys(Records records, size_t record_words, unsigned shift, uint32_t* keys) {
  visit_record_words(record_words, [&](auto words) {
    vectorized([=] {
      for (size_t i = 0; i < records.count; ++i)
        keys[i] = static_cast<uint32_t>(records.words[i * words] >> shift);
    });
  });
}

}  // namespace

SortedKeys::SortedKeys(MemoryBudget& budget, Records sorted, size_t record_words, unsigned shift)
    : records_(sorted.words), record_words_(record_words), count_(sorted.count), shift_(shift) {
  if (count_ == 0) return;
  if (count_ > INT32_MAX)
    throw Error(sqlstate::program_limit_exceeded,
                "more than 2^31 rows of a join's smaller input have nearly the same key");
  keys_ = Block(budget, (count_ + merge_padding) * sizeof(uint32_t));
  auto* keys = keys_.as<uint32_t>();
  extract_keys(sorted, record_words, shift, keys);
  size_t repeats = 0;
  for (size_t i = 1; i < sorted.count; ++i) repeats += keys[i] == keys[i - 1] ? 1 : 0;
  if (repeats > 0) {
    count_ -= repeats;
    starts_ = Block(budget, (count_ + 1) * sizeof(uint32_t));
    auto* starts = starts_.as<uint32_t>();
    starts[0] = 0;
    uint32_t previous = keys[0];
    for (uint32_t i = 0, last = 0; i < sorted.count; ++i) {
      last += std::exchange(previous, keys[i]) != keys[i] ? 1 : 0;
      keys[last] = previous;
      starts[last + 1] = i + 1;
    }
  }
  std::fill_n(keys + count_, merge_padding, UINT32_MAX);
}

void SortedKeys::match(Records probes, size_t record_words, unsigned loose_bits, size_t& cursor,
                       Matches& matches) const {
  const std::span<const uint32_t> keys(keys_.as<uint32_t>(), count_);
  uint32_t wanted[batch_capacity + merge_padding];
  extract_keys(probes, record_words, shift_, wanted);
  if (cursor == unplaced) cursor = interpolation_search(keys, wanted[0] >> loose_bits << loose_bits);
  matches.count =
      merge_keys(keys, cursor, {wanted, probes.count}, loose_bits, matches.keys, matches.probes,
                 {records_, record_words_, probes.words + probes.count * record_words, record_words});
}

}  // namespace tenon::engine

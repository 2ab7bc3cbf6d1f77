#include "runtime/scan/join_filter.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cassert>
#include <cstring>

#include "runtime/base/simd.h"
#include "runtime/stream/batch.h"
#include "runtime/types/ranges.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace tenon::engine {
namespace {

// A bitmap is exact and keeps the keys' locality, so it may be larger than a Bloom filter would be.
constexpr uint64_t bitmap_bits_per_key = 256;
constexpr uint64_t always_affordable_bits = uint64_t{1} << 21;
constexpr uint64_t bitmap_bits_per_ordered_test = 8;
constexpr uint64_t bloom_keys_per_word = 4;
// A bitmap is padded by so many.
constexpr size_t words_read_at_once = 16;

// Three bits of one word.
uint64_t bloom_bits(uint64_t hash) {
  return uint64_t{1} << (hash >> 14 & 63) | uint64_t{1} << (hash >> 20 & 63) |
         uint64_t{1} << (hash >> 26 & 63);
}

#ifdef __x86_64__
// `outside` is below 2 to the power of 32. A gather instruction is slower than plain loads, so the bitmap's
// words are fetched in a loop of their own, unless neighbouring keys find them all in two registers.
TENON_AVX512 size_t select_by_bitmap(const uint64_t* bitmap, uint64_t min, uint64_t outside,
                                     const int64_t* keys, size_t count, uint32_t* passed) {
  using HalfWord [[gnu::may_alias]] = uint32_t;
  const auto* words = reinterpret_cast<const HalfWord*>(bitmap);
  alignas(64) uint32_t places[batch_capacity], fetched[batch_capacity];
  for (size_t i = 0; i < count; ++i)
    places[i] = static_cast<uint32_t>(std::min(static_cast<uint64_t>(keys[i]) - min, outside));
  const size_t padded = (count + 15) / 16 * 16;
  std::fill(places + count, places + padded, outside);

  size_t done = 0;
  for (; done < padded; done += 16) {
    const uint32_t first = places[done] / 32;
    const __m512i offsets = _mm512_sub_epi32(_mm512_srli_epi32(_mm512_load_si512(places + done), 5),
                                             _mm512_set1_epi32(static_cast<int>(first)));
    if (_mm512_cmpgt_epu32_mask(offsets, _mm512_set1_epi32(31)) != 0) break;
    _mm512_store_si512(fetched + done, _mm512_permutex2var_epi32(_mm512_loadu_si512(words + first), offsets,
                                                                 _mm512_loadu_si512(words + first + 16)));
  }
#pragma clang loop vectorize(disable) unroll_count(8)
  for (size_t i = done; i < padded; ++i) fetched[i] = words[places[i] / 32];

  __m512i positions = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
  size_t kept = 0;
  for (size_t i = 0; i < padded; i += 16) {
    const __m512i bits = _mm512_rorv_epi32(_mm512_load_si512(fetched + i), _mm512_load_si512(places + i));
    const __mmask16 passes = _mm512_test_epi32_mask(bits, _mm512_set1_epi32(1));
    _mm512_storeu_si512(passed + kept, _mm512_maskz_compress_epi32(passes, positions));
    kept += std::popcount(passes);
    positions = _mm512_add_epi32(positions, _mm512_set1_epi32(16));
  }
  return kept;
}
#endif

}  // namespace

void JoinFilter::start(MemoryBudget& budget, IntegerRange range, size_t keys) {
  const uint64_t span = is_empty(range) ? 0 : span_of(range);
  const bool is_exact =
      span < std::max({always_affordable_bits, keys * bitmap_bits_per_key,
                       std::min(ordered_tests_ * bitmap_bits_per_ordered_test, budget.available() / 8)});
  // A bitmap ends with a clear bit, which stands for all keys outside the range.
  const size_t words =
      is_exact ? (span + 1) / 64 + 1 + words_read_at_once : std::bit_ceil(keys / bloom_keys_per_word + 2);
  words_ = Block(budget, words * sizeof(uint64_t), {Placement::interleaved});
  std::memset(words_.data(), 0, words_.size());
  bloom_shift_ = is_exact ? 0 : static_cast<unsigned>(64 - std::countr_zero(words));
  range_ = range;
}

void JoinFilter::add(const int64_t* keys, size_t count) {
  assert(range_ && std::all_of(keys, keys + count,
                               [&](int64_t key) { return key >= range_->min && key <= range_->max; }));
  size_t index = 0;
  uint64_t bits = 0;  // Neighbouring keys often share a word, and then one atomic write.
  const auto write = [&] {
    const std::atomic_ref word(words_.as<uint64_t>()[index]);
    if ((word.load(std::memory_order_relaxed) & bits) != bits) word.fetch_or(bits, std::memory_order_relaxed);
    bits = 0;
  };
  for (size_t i = 0; i < count; ++i) {
    const uint64_t place = static_cast<uint64_t>(keys[i]) - static_cast<uint64_t>(range_->min);
    const uint64_t hash = place * spreading_factor;
    const size_t next = bloom_shift_ == 0 ? place / 64 : hash >> bloom_shift_;
    if (next != index) write();
    index = next;
    bits |= bloom_shift_ == 0 ? uint64_t{1} << place % 64 : bloom_bits(hash);
  }
  write();
}

void JoinFilter::clear() {
  range_.reset();
  words_ = {};
}

bool JoinFilter::may_hold_any(IntegerRange keys) const {
  keys = intersection(keys, *range_);
  if (is_empty(keys)) return false;
  if (bloom_shift_ != 0 || span_of(keys) > always_affordable_bits) return true;
  const uint64_t first = span_of({range_->min, keys.min}), last = first + span_of(keys);
  const uint64_t* words = words_.as<uint64_t>();
  return std::any_of(words + first / 64, words + last / 64 + 1, [](uint64_t word) { return word != 0; });
}

size_t JoinFilter::select(const int64_t* keys, size_t count, uint32_t* passed) const {
  assert(range_ && count <= batch_capacity);
  if (is_empty(*range_)) return 0;
  const uint64_t* words = words_.as<uint64_t>();
  const auto min = static_cast<uint64_t>(range_->min);
#ifdef __x86_64__
  if (bloom_shift_ == 0 && span_of(*range_) < UINT32_MAX && simd_level() == SimdLevel::avx512)
    return select_by_bitmap(words, min, span_of(*range_) + 1, keys, count, passed);
#endif
  const auto keep_where = [&](auto passes) {
    size_t kept = 0;
    for (size_t i = 0; i < count; ++i) {
      passed[kept] = static_cast<uint32_t>(i);
      kept += passes(static_cast<uint64_t>(keys[i]) - min);
    }
    return kept;
  };
  if (bloom_shift_ == 0) {
    return keep_where([words, outside = span_of(*range_) + 1](uint64_t place) {
      place = std::min(place, outside);
      return words[place / 64] >> place % 64 & 1;
    });
  }
  return keep_where([words, shift = bloom_shift_](uint64_t place) {
    const uint64_t hash = place * spreading_factor;
    return (bloom_bits(hash) & ~words[hash >> shift]) == 0 ? 1U : 0U;
  });
}

}  // namespace tenon::engine

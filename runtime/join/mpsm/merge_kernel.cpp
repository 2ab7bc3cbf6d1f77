// A scalar merge decides one comparison at a time, and either mispredicts it or waits for it. Here a vector
// of probes binary-searches a lookahead of keys that is held in two registers.
#include "runtime/join/mpsm/merge_kernel.h"

#include <algorithm>
#include <bit>
#include <cassert>

#include "runtime/base/simd.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace tenon::engine {
namespace {

struct Merge {
  const uint32_t* keys;
  size_t key_count;
  const uint32_t* probes;
  size_t probe_count;
  uint32_t* key_positions;
  uint32_t* probe_positions;
  size_t key;
  uint32_t ordered_mask;
  Upcoming upcoming;
  size_t probe = 0;
  size_t matches = 0;

  bool is_done() const { return key >= key_count || probe >= probe_count; }
  void prefetch(size_t probes_per_step) const {
    const auto fetch = [](const uint64_t* records, size_t word) {
      __builtin_prefetch(
          reinterpret_cast<const void*>(reinterpret_cast<uintptr_t>(records) + word * sizeof(uint64_t)), 0,
          2);
    };
    for (size_t word = 0; word < probes_per_step * upcoming.probe_words; word += 8) {
      fetch(upcoming.probe_records, probe * upcoming.probe_words + word);
      fetch(upcoming.key_records, key * upcoming.key_words + word);
    }
    __builtin_prefetch(keys + std::min(key + 256, key_count));
  }
};

// For a probe that shares its ordered bits with more keys than the lookahead holds.
[[gnu::noinline]] Merge search_one(Merge m) {
  const uint32_t probe = m.probes[m.probe];
  const uint32_t* const end = m.keys + m.key_count;
  const uint32_t* const first = std::lower_bound(m.keys + m.key, end, probe & m.ordered_mask);
  const uint32_t* const found = std::lower_bound(first, end, probe);
  m.key = static_cast<size_t>(first - m.keys);
  m.key_positions[m.matches] = static_cast<uint32_t>(found - m.keys);
  m.probe_positions[m.matches] = static_cast<uint32_t>(m.probe++);
  m.matches += found != end && *found == probe ? 1 : 0;
  return m;
}

Merge merge_portable(Merge m) {
  while (m.ordered_mask != UINT32_MAX && !m.is_done()) m = search_one(m);
  while (!m.is_done()) {
    const uint32_t key = m.keys[m.key];
    const uint32_t probe = m.probes[m.probe];
    m.key_positions[m.matches] = static_cast<uint32_t>(m.key);
    m.probe_positions[m.matches] = static_cast<uint32_t>(m.probe);
    m.matches += key == probe ? 1 : 0;
    m.key += key < probe ? 1 : 0;
    m.probe += key < probe ? 0 : 1;
  }
  return m;
}

#ifdef __x86_64__
TENON_AVX512 Merge merge_avx512(Merge m) {
  const __m512i lanes = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
  while (!m.is_done()) {
    m.prefetch(16);
    const size_t count = std::min<size_t>(16, m.probe_count - m.probe);
    const __m512i probes = _mm512_loadu_si512(m.probes + m.probe);
    const __m512i low = _mm512_loadu_si512(m.keys + m.key);
    const __m512i high = _mm512_loadu_si512(m.keys + m.key + 16);
    __m512i place = _mm512_setzero_si512();
    for (int step = 16; step > 0; step /= 2) {
      const __m512i key =
          _mm512_permutex2var_epi32(low, _mm512_or_si512(place, _mm512_set1_epi32(step - 1)), high);
      place =
          _mm512_mask_or_epi32(place, _mm512_cmplt_epu32_mask(key, probes), place, _mm512_set1_epi32(step));
    }
    const uint32_t lookahead_end = m.keys[m.key + 31];
    const int settled = std::countr_zero(
        _mm512_cmpgt_epu32_mask(probes, _mm512_set1_epi32(static_cast<int>(lookahead_end))) | 1U << count);
    const auto present = static_cast<__mmask16>((1U << settled) - 1);
    const __m512i positions = _mm512_add_epi32(place, _mm512_set1_epi32(static_cast<int>(m.key)));
    const __mmask16 equal =
        _mm512_mask_cmpeq_epu32_mask(present, _mm512_permutex2var_epi32(low, place, high), probes);
    const __mmask16 found =
        _mm512_mask_cmplt_epu32_mask(equal, positions, _mm512_set1_epi32(static_cast<int>(m.key_count)));
    _mm512_storeu_si512(m.key_positions + m.matches, _mm512_maskz_compress_epi32(found, positions));
    _mm512_storeu_si512(m.probe_positions + m.matches,
                        _mm512_maskz_compress_epi32(
                            found, _mm512_add_epi32(lanes, _mm512_set1_epi32(static_cast<int>(m.probe)))));
    m.matches += std::popcount(found);
    // Moving on does not wait for the search, and usually not even for the count of settled probes.
    const auto passed_by = [&](uint32_t probe) TENON_AVX512 {
      const __m512i floor = _mm512_set1_epi32(static_cast<int>(probe & m.ordered_mask));
      return std::popcount(_mm512_cmplt_epu32_mask(low, floor)) +
             std::popcount(_mm512_cmplt_epu32_mask(high, floor));
    };
    if (settled == 16) [[likely]] {
      m.key += passed_by(m.probes[m.probe + 15]);
      m.probe += 16;
      continue;
    }
    const int passed = passed_by(std::min(m.probes[m.probe + count - 1], lookahead_end));
    m.probe += settled;
    m.key += passed;
    if (settled + passed == 0) [[unlikely]]
      m = search_one(m);
  }
  return m;
}

// AVX2 compares only signed integers.
TENON_AVX2 __m256i as_signed(__m256i keys) {
  return _mm256_xor_si256(keys, _mm256_set1_epi32(INT32_MIN));
}
TENON_AVX2 __m256i load_keys(const uint32_t* keys) {
  return as_signed(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(keys)));
}
TENON_AVX2 __m256i spread_key(uint32_t key) {
  return as_signed(_mm256_set1_epi32(static_cast<int>(key)));
}
TENON_AVX2 unsigned bits_of(__m256i mask) {
  return static_cast<unsigned>(_mm256_movemask_ps(_mm256_castsi256_ps(mask)));
}

TENON_AVX2 __m256i pick(__m256i low, __m256i high, __m256i place) {
  return _mm256_blendv_epi8(_mm256_permutevar8x32_epi32(low, place), _mm256_permutevar8x32_epi32(high, place),
                            _mm256_cmpgt_epi32(place, _mm256_set1_epi32(7)));
}

TENON_AVX2 Merge merge_avx2(Merge m) {
  while (!m.is_done()) {
    m.prefetch(8);
    const size_t count = std::min<size_t>(8, m.probe_count - m.probe);
    const __m256i probes = load_keys(m.probes + m.probe);
    const __m256i low = load_keys(m.keys + m.key);
    const __m256i high = load_keys(m.keys + m.key + 8);
    __m256i place = _mm256_setzero_si256();
    for (int step = 8; step > 0; step /= 2) {
      const __m256i key = pick(low, high, _mm256_or_si256(place, _mm256_set1_epi32(step - 1)));
      place =
          _mm256_or_si256(place, _mm256_and_si256(_mm256_cmpgt_epi32(probes, key), _mm256_set1_epi32(step)));
    }
    const uint32_t lookahead_end = m.keys[m.key + 15];
    const int settled =
        std::countr_zero(bits_of(_mm256_cmpgt_epi32(probes, spread_key(lookahead_end))) | 1U << count);
    const unsigned present = (1U << settled) - 1;
    const __m256i keys_left = _mm256_set1_epi32(static_cast<int>(std::min<size_t>(16, m.key_count - m.key)));
    const unsigned found =
        present & bits_of(_mm256_and_si256(_mm256_cmpeq_epi32(pick(low, high, place), probes),
                                           _mm256_cmpgt_epi32(keys_left, place)));
    const uint64_t found_lanes =
        _pext_u64(0x0706'0504'0302'0100, _pdep_u64(found, 0x0101'0101'0101'0101) * 0xFF);
    const __m256i lanes = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(static_cast<int64_t>(found_lanes)));
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(m.key_positions + m.matches),
                        _mm256_add_epi32(_mm256_permutevar8x32_epi32(place, lanes),
                                         _mm256_set1_epi32(static_cast<int>(m.key))));
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(m.probe_positions + m.matches),
                        _mm256_add_epi32(lanes, _mm256_set1_epi32(static_cast<int>(m.probe))));
    m.matches += std::popcount(found);
    const __m256i floor = spread_key(std::min(m.probes[m.probe + count - 1], lookahead_end) & m.ordered_mask);
    const int passed = std::popcount(bits_of(_mm256_cmpgt_epi32(floor, low))) +
                       std::popcount(bits_of(_mm256_cmpgt_epi32(floor, high)));
    m.probe += settled;
    m.key += passed;
    if (settled + passed == 0) [[unlikely]]
      m = search_one(m);
  }
  return m;
}
#endif

}  // namespace

size_t merge_keys(std::span<const uint32_t> keys, size_t& next_key, std::span<const uint32_t> probes,
                  unsigned loose_bits, uint32_t* key_positions, uint32_t* probe_positions,
                  const Upcoming& upcoming) {
  assert(std::ranges::is_sorted(probes, {}, [&](uint32_t probe) { return uint64_t{probe} >> loose_bits; }));
  assert(next_key <= keys.size());
  Merge (*kernel)(Merge) = merge_portable;
#ifdef __x86_64__
  if (simd_level() != SimdLevel::portable)
    kernel = simd_level() == SimdLevel::avx512 ? merge_avx512 : merge_avx2;
#endif
  const Merge result = kernel({keys.data(), keys.size(), probes.data(), probes.size(), key_positions,
                               probe_positions, next_key, UINT32_MAX << loose_bits, upcoming});
  next_key = std::min(result.key, keys.size());
  return result.matches;
}

size_t merge_width() {
  return simd_level() == SimdLevel::avx512 ? 32 : simd_level() == SimdLevel::avx2 ? 16 : 0;
}

// Skewed keys can make each guess gain only one position, so after a few the search halves.
size_t interpolation_search(std::span<const uint32_t> keys, uint32_t key) {
  constexpr int most_guesses = 4;
  size_t first = 0;
  size_t end = keys.size();
  for (int guesses = 0; guesses < most_guesses && first < end; ++guesses) {
    if (key <= keys[first]) return first;
    if (key > keys[end - 1]) return end;
    const size_t guess = first + (end - 1 - first) * (key - keys[first]) / (keys[end - 1] - keys[first]);
    if (keys[guess] < key) {
      first = guess + 1;
    } else {
      end = guess;
    }
  }
  return static_cast<size_t>(std::lower_bound(keys.data() + first, keys.data() + end, key) - keys.data());
}

}  // namespace tenon::engine

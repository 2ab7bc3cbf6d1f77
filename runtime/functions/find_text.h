#pragma once

#include <cstring>
#include <string_view>

#include "runtime/base/simd.h"

#ifdef __SSE2__
#include <immintrin.h>
#endif

namespace tenon::engine {

#ifdef __SSE2__
// Masked loads cover most text in one step, whatever its length. `part` is neither empty nor longer than
// `text`.
TENON_AVX512 inline size_t find_text_avx512(std::string_view text, std::string_view part) {
  const size_t starts = text.size() - part.size() + 1;
  for (size_t at = 0; at < starts; at += 64) {
    const uint64_t present = _bzhi_u64(UINT64_MAX, std::min<size_t>(starts - at, 64));
    uint64_t places = present;
    for (const size_t i : {size_t{0}, part.size() / 2, part.size() - 1})
      places &= _mm512_cmpeq_epi8_mask(_mm512_maskz_loadu_epi8(present, text.data() + at + i),
                                       _mm512_set1_epi8(part[i]));
    for (; places != 0; places &= places - 1) {
      const size_t place = at + static_cast<size_t>(__builtin_ctzll(places));
      if (std::memcmp(text.data() + place, part.data(), part.size()) == 0) return place;
    }
  }
  return std::string_view::npos;
}
#endif

// As std::string_view::find, but faster in prose, where the first letter alone rules out few places.
inline size_t find_text(std::string_view text, std::string_view part) {
  // Comparing a longer part at each place could take quadratic time, which memmem never does.
  constexpr size_t longest_compared_part = 256;
  if (part.size() > longest_compared_part) {
    const void* found = memmem(text.data(), text.size(), part.data(), part.size());
    return found == nullptr ? std::string_view::npos
                            : static_cast<size_t>(static_cast<const char*>(found) - text.data());
  }
#ifdef __SSE2__
  if (part.size() > text.size()) return std::string_view::npos;
  if (!part.empty() && simd_level() == SimdLevel::avx512) return find_text_avx512(text, part);
  constexpr size_t lanes = 16;
  if (part.size() >= 2 && text.size() >= part.size() - 1 + lanes) {
    const auto equal = [&](size_t at, char byte) {
      return _mm_cmpeq_epi8(_mm_loadu_si128(reinterpret_cast<const __m128i*>(text.data() + at)),
                            _mm_set1_epi8(byte));
    };
    const size_t last = text.size() - (part.size() - 1) - lanes;
    for (size_t at = 0;; at = std::min(at + lanes, last)) {
      auto places = static_cast<unsigned>(_mm_movemask_epi8(
          _mm_and_si128(equal(at, part.front()), equal(at + part.size() - 1, part.back()))));
      for (; places != 0; places &= places - 1) {
        const size_t place = at + static_cast<size_t>(__builtin_ctz(places));
        if (std::memcmp(text.data() + place, part.data(), part.size()) == 0) return place;
      }
      if (at == last) return std::string_view::npos;
    }
  }
#endif
  return text.find(part);
}

}  // namespace tenon::engine

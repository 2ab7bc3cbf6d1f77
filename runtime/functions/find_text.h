#pragma once

#include <cstring>
#include <string_view>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace tenon::engine {

// As std::string_view::find, but faster in prose, where the first letter alone rules out few places.
inline size_t find_text(std::string_view text, std::string_view part) {
#ifdef __SSE2__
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

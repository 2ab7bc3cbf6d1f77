#pragma once

#include <emmintrin.h>

#include <bit>
#include <cstddef>
#include <cstdint>

namespace tenon::engine {

// Sixteen bytes of JSON, looked at together. A mask has a bit for each of them.
class JsonBlock {
 public:
  static constexpr ptrdiff_t size = 16;
  static constexpr uint32_t all = 0xFFFF;

  explicit JsonBlock(const char* at) : bytes_(_mm_loadu_si128(reinterpret_cast<const __m128i*>(at))) {}

  uint32_t equal(char c) const { return mask(_mm_cmpeq_epi8(bytes_, _mm_set1_epi8(c))); }
  uint32_t spaces_and_controls() const {
    return mask(_mm_cmpeq_epi8(_mm_min_epu8(bytes_, _mm_set1_epi8(' ')), bytes_));
  }

  // Square brackets and braces differ in one bit.
  uint32_t opening_brackets() const { return mask(_mm_cmpeq_epi8(as_braces(), _mm_set1_epi8('{'))); }
  uint32_t closing_brackets() const { return mask(_mm_cmpeq_epi8(as_braces(), _mm_set1_epi8('}'))); }

  // The bytes that belong to strings, if there is no backslash. `before` is that mask of the last block.
  uint32_t in_strings(uint32_t before) const {
    uint32_t parity = equal('"');
    for (const int shift : {1, 2, 4, 8}) parity ^= parity << shift;
    return (parity ^ (ends_in_string(before) ? all : 0)) & all;
  }
  static constexpr bool ends_in_string(uint32_t in_strings) { return in_strings >> (size - 1) != 0; }

  // Follows the brackets outside strings. Gives the number of bytes up to and with the one that brings
  // `depth` to zero, or 0 if none does.
  int close(uint32_t in_strings, size_t& depth) const {
    const uint32_t opening = opening_brackets(), closing = closing_brackets();
    for (uint32_t rest = (opening | closing) & ~in_strings; rest != 0; rest &= rest - 1) {
      const int place = std::countr_zero(rest);
      depth = depth + size_t{2} * (opening >> place & 1) - 1;
      if (depth == 0) return place + 1;
    }
    return 0;
  }

 private:
  static uint32_t mask(__m128i flags) { return static_cast<uint32_t>(_mm_movemask_epi8(flags)); }
  __m128i as_braces() const { return _mm_or_si128(bytes_, _mm_set1_epi8('{' - '[')); }

  __m128i bytes_;
};

}  // namespace tenon::engine

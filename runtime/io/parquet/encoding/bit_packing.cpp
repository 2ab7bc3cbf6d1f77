#include "runtime/io/parquet/encoding/bit_packing.h"

#include <algorithm>
#include <array>

#include "runtime/base/simd.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace tenon::engine::parquet {
namespace {

// A value begins up to seven bits into a byte, so this is the widest that one load of a word holds.
template <class Word>
constexpr unsigned widest_in = 8 * sizeof(Word) - 7;

constexpr uint64_t low_bits(unsigned width) {
  return width == 64 ? UINT64_MAX : (uint64_t{1} << width) - 1;
}

template <class T>
void unpack_singly(const char* bytes, unsigned width, size_t first, size_t count, T* out) {
  const uint64_t mask = low_bits(width);
  for (size_t i = 0, bit = first * width; i < count; ++i, bit += width) {
    uint64_t word = load<uint64_t>(bytes + bit / 8) >> bit % 8;
    if (sizeof(T) == 8 && width > widest_in<uint64_t>)
      word |= uint64_t{load<uint8_t>(bytes + bit / 8 + 8)} << 1 << (63 - bit % 8);
    out[i] = static_cast<T>(word & mask);
  }
}

#ifdef __x86_64__
// Eight values take `width` bytes. Each half of a register gets the bytes of four, which a shuffle then
// spreads over its lanes.
struct Spread {
  alignas(32) uint8_t bytes[32];
  alignas(32) uint32_t shifts[8];
};

constexpr auto spreads = [] {
  std::array<Spread, widest_in<uint32_t> + 1> all{};
  for (unsigned width = 0; width < all.size(); ++width) {
    for (unsigned lane = 0; lane < 8; ++lane) {
      all[width].shifts[lane] = lane * width % 8;
      for (unsigned byte = 0; byte < 4; ++byte)
        all[width].bytes[4 * lane + byte] =
            static_cast<uint8_t>(lane * width / 8 - lane / 4 * (width / 2) + byte);
    }
  }
  return all;
}();

TENON_AVX2 void unpack_by_eights(const char* bytes, unsigned width, size_t count, uint32_t* out) {
  const __m256i spread = _mm256_load_si256(reinterpret_cast<const __m256i*>(spreads[width].bytes));
  const __m256i shifts = _mm256_load_si256(reinterpret_cast<const __m256i*>(spreads[width].shifts));
  const __m256i mask = _mm256_set1_epi32(static_cast<int>(low_bits(width)));
  for (size_t i = 0; i < count; i += 8, bytes += width) {
    const __m256i halves = _mm256_loadu2_m128i(reinterpret_cast<const __m128i*>(bytes + width / 2),
                                               reinterpret_cast<const __m128i*>(bytes));
    const __m256i lanes = _mm256_srlv_epi32(_mm256_shuffle_epi8(halves, spread), shifts);
    _mm256_storeu_si256(reinterpret_cast<__m256i*>(out + i), _mm256_and_si256(lanes, mask));
  }
}
#endif

}  // namespace

void unpack(const char* bytes, unsigned width, size_t first, size_t count, uint32_t* out) {
#ifdef __x86_64__
  if (width <= widest_in<uint32_t> && simd_level().load(std::memory_order_relaxed) != SimdLevel::portable) {
    const size_t head = std::min(count, -first % 8);
    unpack_singly(bytes, width, first, head, out);
    return unpack_by_eights(bytes + (first + head) / 8 * width, width, count - head, out + head);
  }
#endif
  unpack_singly(bytes, width, first, count, out);
}

void unpack(const char* bytes, unsigned width, size_t first, size_t count, uint64_t* out) {
  unpack_singly(bytes, width, first, count, out);
}

template <class T>
void append_packed(std::string& out, std::span<const T> values, unsigned width, size_t count) {
  const size_t start = out.size(), size = count / 8 * width;
  out.resize(start + size + 2 * sizeof(uint64_t));
  char* next = out.data() + start;
  uint64_t word = 0;
  unsigned filled = 0;  // Below 8 between values.
  const auto put = [&](uint64_t bits, unsigned bit_count) {
    word |= bits << filled;
    filled += bit_count;
    std::memcpy(next, &word, sizeof word);
    next += filled / 8;
    word >>= filled & 56;
    filled %= 8;
  };
  if (width <= 14) {
    for (; values.size() >= 4; values = values.subspan(4)) {
      const auto pair = [&](size_t i) { return values[i] | uint64_t{values[i + 1]} << width; };
      put(pair(0) | pair(2) << 2 * width, 4 * width);
    }
  }
  for (const uint64_t value : values) {
    if (width < widest_in<uint64_t>) {
      put(value, width);
    } else {
      put(value & UINT32_MAX, 32);
      put(value >> 32, width - 32);
    }
  }
  out.resize(start + size);
}

template void append_packed(std::string&, std::span<const uint32_t>, unsigned, size_t);
template void append_packed(std::string&, std::span<const uint64_t>, unsigned, size_t);

}  // namespace tenon::engine::parquet

#include "runtime/stream/scan_kernels.h"

#include <algorithm>
#include <cstring>
#include <limits>
#include <type_traits>

#include "runtime/types/ranges.h"

// AVX-512, AVX2 and portable code are enough, and each further target costs compile time.
#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SSE4 | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "runtime/stream/scan_kernels.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace tenon::engine::scan_kernels::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

template <class T>
using Lanes = hn::CappedTag<T, 64>;

// The 64 values of a mask word. Those of a last, partial word are copied to `spare`.
template <class T>
HWY_INLINE const T* values_of_word(const T* values, size_t rows, size_t word, T (&spare)[64]) {
  const size_t first = word * 64;
  if (HWY_LIKELY(first + 64 <= rows)) return values + first;
  std::memset(spare, 0, sizeof spare);
  std::memcpy(spare, values + first, (rows - first) * sizeof(T));
  return spare;
}

template <class T, class Test>
HWY_INLINE void keep_where(const T* values, size_t rows, uint64_t* mask, const Test& test) {
  const Lanes<T> lanes;
  T spare[64];
  for (size_t word = 0; word < mask_words(rows); ++word) {
    const T* group = values_of_word(values, rows, word, spare);
    uint64_t passed = 0;
    for (size_t lane = 0; lane < 64; lane += hn::Lanes(lanes)) {
      uint64_t bits = 0;
      hn::StoreMaskBits(lanes, test(hn::LoadU(lanes, group + lane)), reinterpret_cast<uint8_t*>(&bits));
      passed |= bits << lane;
    }
    mask[word] &= passed;
  }
}

template <class T>
struct IsWithin {
  hn::Vec<Lanes<T>> min, max;
  HWY_INLINE auto operator()(hn::Vec<Lanes<T>> value) const {
    return hn::Not(hn::Or(hn::Lt(value, min), hn::Gt(value, max)));
  }
};

template <class T>
struct IsMember {
  std::span<const int64_t> members;
  HWY_INLINE auto operator()(hn::Vec<Lanes<T>> value) const {
    auto found = hn::FirstN(Lanes<T>(), 0);
    for (const int64_t member : members) {
      found = hn::Or(found, hn::Eq(value, hn::Set(Lanes<T>(), static_cast<T>(member))));
    }
    return found;
  }
};

template <class T>
void keep_within_as(const T* values, size_t rows, IntegerRange range, uint64_t* mask) {
  const Lanes<T> lanes;
  keep_where(
      values, rows, mask,
      IsWithin<T>{hn::Set(lanes, static_cast<T>(range.min)), hn::Set(lanes, static_cast<T>(range.max))});
}

template <class T>
void keep_members_as(const T* values, size_t rows, std::span<const int64_t> members, uint64_t* mask) {
  keep_where(values, rows, mask, IsMember<T>{members});
}

void keep_within(Integers values, size_t rows, IntegerRange range, uint64_t* mask) {
  visit_integer_width(values.width, [&]<class T>(T) {
    keep_within_as(static_cast<const T*>(values.data), rows, range, mask);
  });
}

void keep_members(Integers values, size_t rows, std::span<const int64_t> members, uint64_t* mask) {
  visit_integer_width(values.width, [&]<class T>(T) {
    keep_members_as(static_cast<const T*>(values.data), rows, members, mask);
  });
}

template <class T>
void keep_looked_up_singly(const T* values, size_t rows, const uint8_t* passes, uint64_t* mask) {
  for (size_t first = 0; first < rows; first += 64) {
    if (mask[first / 64] == 0) continue;
    uint8_t passed[64] = {};
    const size_t count = std::min<size_t>(64, rows - first);
    for (size_t i = 0; i < count; ++i) passed[i] = passes[values[first + i]];
    keep_within_as(reinterpret_cast<const int8_t*>(passed), 64, {1, 1}, mask + first / 64);
  }
}

#if HWY_TARGET != HWY_SCALAR
// A set of 256 bits in two registers. A value's low four bits choose a byte of either, and its high four the
// register and the bit.
struct IsInByteSet {
  using Bytes = hn::Vec<Lanes<uint8_t>>;
  Bytes low_half, high_half, bit_of;

  HWY_INLINE auto operator()(Bytes value) const {
    const Lanes<uint8_t> lanes;
    const Bytes index = hn::And(value, hn::Set(lanes, 15));
    const Bytes byte =
        hn::IfThenElse(hn::TestBit(value, hn::Set(lanes, 128)), hn::TableLookupBytes(high_half, index),
                       hn::TableLookupBytes(low_half, index));
    return hn::TestBit(byte, hn::TableLookupBytes(bit_of, hn::ShiftRight<4>(value)));
  }
};

void keep_in_byte_set(const uint8_t* values, size_t rows, IntegerRange range, const uint8_t* passes,
                      uint64_t* mask) {
  alignas(16) uint8_t set[2][16] = {};
  alignas(16) static constexpr uint8_t bit_of[16] = {1, 2, 4, 8, 16, 32, 64, 128,
                                                     1, 2, 4, 8, 16, 32, 64, 128};
  for (int64_t value = range.min; value <= range.max; ++value) {
    const auto byte = static_cast<uint8_t>(value);
    if (passes[value] != 0) set[byte >> 7][byte & 15] |= bit_of[byte >> 4];
  }
  const Lanes<uint8_t> lanes;
  keep_where(values, rows, mask,
             IsInByteSet{hn::LoadDup128(lanes, set[0]), hn::LoadDup128(lanes, set[1]),
                         hn::LoadDup128(lanes, bit_of)});
}
#else
void keep_in_byte_set(const uint8_t* values, size_t rows, IntegerRange /*range*/, const uint8_t* passes,
                      uint64_t* mask) {
  keep_looked_up_singly(reinterpret_cast<const int8_t*>(values), rows, passes, mask);
}
#endif

void keep_looked_up(Integers values, size_t rows, IntegerRange range, const uint8_t* passes, uint64_t* mask) {
  if (values.width == 1) {
    keep_in_byte_set(static_cast<const uint8_t*>(values.data), rows, range, passes, mask);
  } else {
    keep_looked_up_singly(static_cast<const int16_t*>(values.data), rows, passes, mask);
  }
}

Counted count_up_to(const uint64_t* mask, size_t words, size_t limit) {
  Counted counted{0, 0};
  for (; counted.words < words; ++counted.words) {
    const size_t bits = counted.bits + hwy::PopCount(mask[counted.words]);
    if (bits > limit) break;
    counted.bits = bits;
  }
  return counted;
}

// Stores the lanes that the low bits of `bits` choose, and returns how many.
template <class D>
HWY_INLINE size_t pack(D lanes, hn::Vec<D> value, uint64_t bits, hn::TFromD<D>* out) {
  const auto chosen = hn::LoadMaskBits(lanes, reinterpret_cast<const uint8_t*>(&bits));
  hn::StoreU(hn::Compress(value, chosen), lanes, out);
  return hwy::PopCount(bits & ((uint64_t{1} << hn::Lanes(lanes)) - 1));
}

void list_positions(const uint64_t* mask, size_t words, uint32_t first, uint32_t* positions) {
  const Lanes<uint32_t> lanes;
  const auto steps = hn::Iota(lanes, 0);
  for (size_t word = 0; word < words; ++word, first += 64) {
    const uint64_t bits = mask[word];
    if (bits == 0) continue;
    for (uint32_t lane = 0; lane < 64; lane += hn::Lanes(lanes)) {
      positions += pack(lanes, hn::Add(steps, hn::Set(lanes, first + lane)), bits >> lane, positions);
    }
  }
}

template <class T>
Integers compress_as(const T* values, size_t rows, const uint64_t* mask, void* out) {
  using Wide = std::conditional_t<sizeof(T) == 8, int64_t, int32_t>;
  const Lanes<Wide> lanes;
  auto* next = static_cast<Wide*>(out);
  T spare[64];
  for (size_t word = 0; word < mask_words(rows); ++word) {
    const T* group = values_of_word(values, rows, word, spare);
    const uint64_t bits = mask[word];
    for (size_t lane = 0; lane < 64; lane += hn::Lanes(lanes)) {
      const auto loaded = hn::LoadU(hn::Rebind<T, Lanes<Wide>>(), group + lane);
      if constexpr (sizeof(T) == sizeof(Wide)) {
        next += pack(lanes, loaded, bits >> lane, next);
      } else {
        next += pack(lanes, hn::PromoteTo(lanes, loaded), bits >> lane, next);
      }
    }
  }
  return {out, sizeof(Wide)};
}

Integers compress(Integers values, size_t rows, const uint64_t* mask, void* out) {
  return visit_integer_width(values.width, [&]<class T>(T) {
    return compress_as(static_cast<const T*>(values.data), rows, mask, out);
  });
}

// The compiler vectorises this loop and the next for each target.
template <class In, class Out>
void convert_as(const In* HWY_RESTRICT values, size_t rows, uint64_t base, Out* HWY_RESTRICT out) {
  for (size_t i = 0; i < rows; ++i) out[i] = static_cast<Out>(base + static_cast<uint64_t>(values[i]));
}

template <class T>
IntegerRange find_range_as(const T* values, size_t rows) {
  T min = std::numeric_limits<T>::max();
  T max = std::numeric_limits<T>::min();
  for (size_t i = 0; i < rows; ++i) {
    min = values[i] < min ? values[i] : min;
    max = values[i] > max ? values[i] : max;
  }
  return {min, max};
}

void convert(Integers values, size_t rows, int64_t base, void* out, size_t out_width) {
  visit_integer_width(values.width, [&]<class In>(In) {
    visit_integer_width(out_width, [&]<class Out>(Out) {
      convert_as(static_cast<const In*>(values.data), rows, base, static_cast<Out*>(out));
    });
  });
}

IntegerRange find_range(Integers values, size_t rows) {
  return visit_integer_width(
      values.width, [&]<class T>(T) { return find_range_as(static_cast<const T*>(values.data), rows); });
}

}  // namespace tenon::engine::scan_kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tenon::engine::scan_kernels {

HWY_EXPORT(keep_within);
HWY_EXPORT(keep_members);
HWY_EXPORT(keep_looked_up);
HWY_EXPORT(count_up_to);
HWY_EXPORT(list_positions);
HWY_EXPORT(compress);
HWY_EXPORT(convert);
HWY_EXPORT(find_range);

void keep_within(Integers values, size_t rows, IntegerRange range, uint64_t* mask) {
  HWY_DYNAMIC_DISPATCH(keep_within)(values, rows, range, mask);
}
void keep_members(Integers values, size_t rows, std::span<const int64_t> members, uint64_t* mask) {
  HWY_DYNAMIC_DISPATCH(keep_members)(values, rows, members, mask);
}
void keep_looked_up(Integers values, size_t rows, IntegerRange range, const uint8_t* passes, uint64_t* mask) {
  HWY_DYNAMIC_DISPATCH(keep_looked_up)(values, rows, range, passes, mask);
}
Counted count_up_to(const uint64_t* mask, size_t words, size_t limit) {
  return HWY_DYNAMIC_DISPATCH(count_up_to)(mask, words, limit);
}
void list_positions(const uint64_t* mask, size_t words, uint32_t first, uint32_t* positions) {
  HWY_DYNAMIC_DISPATCH(list_positions)(mask, words, first, positions);
}
Integers compress(Integers values, size_t rows, const uint64_t* mask, void* out) {
  return HWY_DYNAMIC_DISPATCH(compress)(values, rows, mask, out);
}
void convert(Integers values, size_t rows, int64_t base, void* out, size_t out_width) {
  HWY_DYNAMIC_DISPATCH(convert)(values, rows, base, out, out_width);
}
IntegerRange find_range(Integers values, size_t rows) {
  return HWY_DYNAMIC_DISPATCH(find_range)(values, rows);
}

bool all_within(Integers values, size_t rows, IntegerRange range) {
  return hull(range, find_range(values, rows)) == range;
}

// Scalar loads are as fast as a vector gather, and need no padding after narrow values.
void gather(Integers values, std::span<const uint32_t> positions, int64_t base, void* out, size_t out_width) {
  visit_integer_width(values.width, [&]<class In>(In) {
    visit_integer_width(out_width, [&]<class Out>(Out) {
      const auto* from = static_cast<const In*>(values.data);
      auto* to = static_cast<Out*>(out);
      const auto offset = static_cast<uint64_t>(base);
      for (const uint32_t position : positions) *to++ = static_cast<Out>(offset + from[position]);
    });
  });
}

}  // namespace tenon::engine::scan_kernels
#endif

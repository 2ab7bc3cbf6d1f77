#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>

#include "runtime/types/type.h"

// SIMD loops over arrays of signed integers, dispatched at run time. A mask has a bit for each row, from the
// low bit of its first word, and its bits past the last row are zero. None reads past the last row.
namespace tenon::engine::scan_kernels {

struct Integers {
  const void* data;
  size_t width;  // 1, 2, 4 or 8 bytes

  Integers from(size_t row) const { return {static_cast<const char*>(data) + row * width, width}; }
};

constexpr size_t mask_words(size_t rows) {
  return (rows + 63) / 64;
}
// A list that a kernel packs needs room for this many more entries.
inline constexpr size_t slack = 64;

// These clear the bits of the rows that fail. Bounds and members fit the integers' width.
void keep_within(Integers values, size_t rows, IntegerRange range, uint64_t* mask);
void keep_members(Integers values, size_t rows, std::span<const int64_t> members, uint64_t* mask);
// `passes` has a byte, 0 or 1, at each value's own index, which may be negative. The width is 1 or 2.
void keep_looked_up(Integers values, size_t rows, IntegerRange range, const uint8_t* passes, uint64_t* mask);

// Counts the set bits of leading words, for as long as they total at most `limit`.
struct Counted {
  size_t words;
  size_t bits;
};
Counted count_up_to(const uint64_t* mask, size_t words, size_t limit);
// Lists `first` plus the index of each set bit.
void list_positions(const uint64_t* mask, size_t words, uint32_t first, uint32_t* positions);
// Copies the values of the set bits to `out`, and returns them: 8 bytes wide if they were, and else 4.
Integers compress(Integers values, size_t rows, const uint64_t* mask, void* out);

// Writes each value plus `base`, wrapping around, as integers of `out_width` bytes.
void convert(Integers values, size_t rows, int64_t base, void* out, size_t out_width);
void gather(Integers values, std::span<const uint32_t> positions, int64_t base, void* out, size_t out_width);
IntegerRange find_range(Integers values, size_t rows);
bool all_within(Integers values, size_t rows, IntegerRange range);

// Calls `visitor(T{})` with the signed integer type of `width` bytes.
template <class Visitor>
decltype(auto) visit_integer_width(size_t width, Visitor&& visitor) {
  switch (width) {
    case 1: return visitor(int8_t{});
    case 2: return visitor(int16_t{});
    case 4: return visitor(int32_t{});
    default: return visitor(int64_t{});
  }
}

}  // namespace tenon::engine::scan_kernels

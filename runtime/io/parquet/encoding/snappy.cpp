// Columns compress to a mix of short literals and short copies that no branch predictor can learn, so both
// are moved alike. On Parquet's pages this is up to two and a half times as fast as Snappy 1.1.9.
#include "runtime/io/parquet/encoding/snappy.h"

#include <algorithm>
#include <array>
#include <tuple>

#include "runtime/io/parquet/format/bytes.h"

namespace tenon::engine::parquet {
namespace {

// An element is a literal, or a copy of earlier output. The low two bits of its tag say which, and how wide
// the copy's offset is.
enum Kind : unsigned { literal, near_copy, copy, far_copy };

constexpr size_t vector_size = 16, longest_copy = 64;
static_assert(padding >= 2 * longest_copy);
// So many short elements are moved without a look at the ends, and then there is still one more.
constexpr size_t elements_at_once = 4, margin = elements_at_once * (vector_size + 1);

// What its tag says of an element that one vector can move. Any other gets an offset that is less than its
// length, as in a copy that overlaps itself.
struct Tags {
  std::array<uint32_t, 256> offset_mask, offset_base, length;
  std::array<uint64_t, 256> size;
};

constexpr unsigned length_of(unsigned tag) {
  return tag % 4 == near_copy ? 4 + tag / 4 % 8 : tag / 4 + 1;
}

constexpr Tags tags = [] {
  Tags all{};
  for (unsigned tag = 0; tag < 256; ++tag) {
    const unsigned kind = tag % 4, length = all.length[tag] = length_of(tag);
    if (length > vector_size || kind == far_copy) continue;
    all.offset_mask[tag] = kind == literal ? 0 : kind == near_copy ? 0xFF : 0xFFFF;
    all.offset_base[tag] = kind == literal ? vector_size : kind == near_copy ? tag / 32 << 8 : 0;
    all.size[tag] = 1 + (kind == literal ? length : kind);
  }
  return all;
}();

struct Position {
  const char* in;  // Null after an element that is not valid.
  char* out;
};

// Any element, with all checks.
Position decode_element(const char* in, const char* in_end, char* out, std::span<char> all) {
  const unsigned tag = load<uint8_t>(in++);
  const auto room = static_cast<size_t>(all.data() + all.size() - out);
  const auto take = [&](size_t bytes) {
    const auto word = load<uint32_t>(in);
    in += bytes;
    return size_t{word & UINT32_MAX >> (32 - 8 * bytes)};
  };
  size_t length = length_of(tag);
  if (tag % 4 == literal) {
    if (length > 60) length = take(length - 60) + 1;
    if (in > in_end || length > static_cast<size_t>(in_end - in) || length > room) return {};
    length <= longest_copy ? std::memcpy(out, in, longest_copy) : std::memcpy(out, in, length);
    return {in + length, out + length};
  }
  const size_t offset = tag % 4 == near_copy ? take(1) | tag / 32 << 8 : take(tag % 4 == copy ? 2 : 4);
  if (offset == 0 || offset > static_cast<size_t>(out - all.data()) || length > room) return {};
  const char* const from = out - offset;
  char* const end = out + length;
  if (offset == sizeof(uint64_t)) {
    const auto repeated = load<uint64_t>(from);
    for (size_t i = 0; i < longest_copy; i += sizeof repeated)
      std::memcpy(out + i, &repeated, sizeof repeated);
    return {in, end};
  }
  // Where a copy overlaps itself it repeats, so each move can be twice as long as the one before.
  for (; out < end; out += std::min<size_t>(static_cast<size_t>(out - from), longest_copy))
    std::memmove(out, from, longest_copy);
  return {in, end};
}

// Moves elements until one is not short, or either end is near. Once the output is longer than any short
// copy's offset, that need not be checked.
template <bool checks_offsets>
Position move_short_elements(const char* in, const char* in_limit, char* out, const char* out_limit,
                             const char* start) {
  size_t tag = load<uint8_t>(in);
  while (in < in_limit && out < out_limit) {
#pragma GCC unroll 4
    for (size_t i = 0; i < elements_at_once; ++i) {
      const uint32_t offset = (load<uint32_t>(in + 1) & tags.offset_mask[tag]) + tags.offset_base[tag];
      const uint32_t length = tags.length[tag];
      if (offset < length || (checks_offsets && offset > out - start)) [[unlikely]]
        return {in, out};
      // The next tag is fetched for both kinds, which shortens the chain of loads.
      const char* from = out - offset;
      size_t next = load<uint8_t>(in + 1 + tag % 4);
      const size_t after_literal = load<uint8_t>(in + 2 + tag / 4);
#ifdef __x86_64__
      // Compilers would make a branch of it.
      asm("testb $3, %b2; cmovz %3, %0; cmovz %4, %1"
          : "+&r"(from), "+&r"(next)
          : "r"(tag), "r"(in + 1), "r"(after_literal)
          : "cc");
#else
      if (tag % 4 == literal) std::tie(from, next) = std::pair(in + 1, after_literal);
#endif
      std::memmove(out, from, vector_size);
      in += tags.size[tag];
      out += length;
      tag = next;
    }
  }
  return {in, out};
}

}  // namespace

bool decompress_snappy(std::string_view compressed, std::span<char> all) {
  ByteReader header(compressed);
  if (header.take_varint() != all.size()) return false;
  const char* const in_end = compressed.data() + compressed.size();
  char* const out_end = all.data() + all.size();
  const char* const in_limit = in_end - std::min(compressed.size(), margin);
  const char* const out_limit = out_end - std::min(all.size(), margin);
  const char* const checked_limit =
      std::min<const char*>(out_limit, all.data() + std::min<size_t>(all.size(), UINT16_MAX));
  Position at{header.rest().data(), all.data()};
  while (at.in != nullptr && at.in < in_end) {
    at = at.out < checked_limit
             ? move_short_elements<true>(at.in, in_limit, at.out, checked_limit, all.data())
             : move_short_elements<false>(at.in, in_limit, at.out, out_limit, all.data());
    at = decode_element(at.in, in_end, at.out, all);
  }
  return at.in == in_end && at.out == out_end;
}

}  // namespace tenon::engine::parquet

// Columns compress to a mix of short literals and short copies that no branch predictor can learn, so both
// are moved alike. On Parquet's pages this is up to two and a half times as fast as Snappy 1.1.9.
#include "runtime/io/parquet/encoding/snappy.h"

#include <algorithm>
#include <array>

#include "runtime/io/parquet/format/bytes.h"

namespace tenon::engine::parquet {
namespace {

// An element is a literal, or a copy of earlier output. The low two bits of its tag say which, and how wide
// the copy's offset is.
enum Kind : unsigned { literal, near_copy, copy, far_copy };

constexpr size_t vector_size = 16, longest_copy = 64;
static_assert(padding >= 2 * longest_copy);

// What its tag says of an element that one vector can move. Any other gets an offset that is less than its
// length, as in a copy that overlaps itself.
struct Tag {
  uint32_t offset_mask = 0;
  uint16_t offset_base = 0;
  uint8_t length = 1;
  uint8_t size = 0;
};

constexpr size_t length_of(unsigned tag) {
  return tag % 4 == near_copy ? 4 + tag / 4 % 8 : tag / 4 + 1;
}

constexpr auto tags = [] {
  std::array<Tag, 256> all{};
  for (unsigned tag = 0; tag < all.size(); ++tag) {
    const auto length = static_cast<uint8_t>(length_of(tag));
    if (length > vector_size) continue;
    if (tag % 4 == literal) all[tag] = {0, vector_size, length, static_cast<uint8_t>(length + 1)};
    if (tag % 4 == near_copy) all[tag] = {0xFF, static_cast<uint16_t>(tag / 32 << 8), length, 2};
    if (tag % 4 == copy) all[tag] = {0xFFFF, 0, length, 3};
  }
  return all;
}();

// Compilers would turn the plain expression into a branch.
template <class T>
T by_kind(size_t kind, T if_literal, T if_copy) {
#ifdef __x86_64__
  asm("test %1, %1; cmovnz %2, %0" : "+r"(if_literal) : "r"(kind), "r"(if_copy) : "cc");
  return if_literal;
#else
  return kind == literal ? if_literal : if_copy;
#endif
}

// Any element, with all checks. False if it is not valid.
bool decode_element(const char*& in, const char* in_end, char*& out, std::span<char> all) {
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
    if (in > in_end || length > static_cast<size_t>(in_end - in) || length > room) return false;
    length <= longest_copy ? std::memcpy(out, in, longest_copy) : std::memcpy(out, in, length);
    in += length;
    out += length;
    return true;
  }
  const size_t offset = tag % 4 == near_copy ? take(1) | tag / 32 << 8 : take(tag % 4 == copy ? 2 : 4);
  if (offset == 0 || offset > static_cast<size_t>(out - all.data()) || length > room) return false;
  // Where a copy overlaps itself it repeats, so each move can be twice as long as the one before.
  const char* const from = out - offset;
  char* const end = out + length;
  for (; out < end; out += std::min<size_t>(static_cast<size_t>(out - from), longest_copy))
    std::memmove(out, from, longest_copy);
  out = end;
  return true;
}

}  // namespace

bool decompress_snappy(std::string_view compressed, std::span<char> all) {
  ByteReader header(compressed);
  if (header.take_varint() != all.size()) return false;
  const char* in = header.rest().data();
  const char* const in_end = compressed.data() + compressed.size();
  char* out = all.data();
  char* const out_end = out + all.size();
  // A move may run over either end into the padding, which the last comparison then finds.
  for (size_t tag = load<uint8_t>(in); in < in_end && out < out_end;) {
    const Tag known = tags[tag];
    const size_t offset = (load<uint32_t>(in + 1) & known.offset_mask) + known.offset_base;
    if (offset < known.length || offset > static_cast<size_t>(out - all.data())) [[unlikely]] {
      if (!decode_element(in, in_end, out, all)) return false;
      tag = load<uint8_t>(in);
      continue;
    }
    // The next tag is fetched for both kinds, which shortens the chain of loads.
    const size_t kind = tag % 4;
    tag = by_kind<size_t>(kind, load<uint8_t>(in + 2 + tag / 4), load<uint8_t>(in + 1 + kind));
    std::memmove(out, by_kind<const char*>(kind, in + 1, out - offset), vector_size);
    in += known.size;
    out += known.length;
  }
  return in == in_end && out == out_end;
}

}  // namespace tenon::engine::parquet

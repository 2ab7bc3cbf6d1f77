#pragma once

#include <cassert>
#include <cstddef>
#include <cstdint>

// The directories of hash tables keep bits of a key's hash above each address, which takes only 48.
namespace tenon::engine {

inline constexpr unsigned pointer_bits = 48;

// The address alone. `Word` is an integer of 64 bits, or one in generated code.
template <class Word>
Word without_tag(Word tagged) {
  return tagged & ((int64_t{1} << pointer_bits) - 1);
}

// `entry` below the high bits of `tag`.
inline uint64_t with_tag(const std::byte* entry, uint64_t tag) {
  const auto address = reinterpret_cast<uint64_t>(entry);
  assert(without_tag(address) == address);
  return address | (tag ^ without_tag(tag));
}

}  // namespace tenon::engine

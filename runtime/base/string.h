#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace tenon::engine {

// Text or bytes in 16 bytes: the length, then up to 12 bytes padded with zeros, or else the first
// four and a pointer to all of them.
//
// Ownership: a String never owns what it points to. One that arrives in a Batch or as an argument is
// valid until that call returns. Whoever holds it for longer copies it first, with Arena::keep.
class alignas(8) String {
 public:
  static constexpr uint32_t max_inline_size = 12;
  static constexpr uint32_t max_size = (1U << 30) - 1;

  String() = default;
  // Made of whole words, since a load of a word must wait for narrower stores to reach the cache.
  explicit String(std::string_view text) {
    const size_t size = text.size();
    const auto byte = [&](size_t at) { return uint64_t{static_cast<unsigned char>(text[at])} << 8 * at; };
    const auto four_before = [&](size_t end) {
      uint32_t bytes = 0;
      std::memcpy(&bytes, text.data() + end - sizeof bytes, sizeof bytes);
      return uint64_t{bytes};
    };
    uint64_t head = 0, tail = 0;
    if (size > max_inline_size) {
      head = four_before(4);
      tail = std::bit_cast<uint64_t>(text.data());
    } else if (size >= 4) {
      const size_t middle = size < 8 ? size : 8;
      head = four_before(4);
      tail = four_before(middle) >> 8 * (8 - middle) | four_before(size) >> 8 * (4 + middle - size) << 32;
    } else if (size > 0) {
      head = byte(0) | byte(size / 2) | byte(size - 1);
    }
    const std::array<uint64_t, 2> words{head << 32 | static_cast<uint32_t>(size), tail};
    std::memcpy(static_cast<void*>(this), words.data(), sizeof words);
  }

  uint32_t size() const { return size_; }
  bool is_inline() const { return size_ <= max_inline_size; }
  // Points into this object if the string is inline.
  const char* data() const { return is_inline() ? bytes_ : std::bit_cast<const char*>(words()[1]); }
  std::string_view view() const { return {data(), size_}; }
  std::array<uint64_t, 2> words() const { return std::bit_cast<std::array<uint64_t, 2>>(*this); }

  friend bool operator==(const String& a, const String& b) {
    if (a.words()[0] != b.words()[0]) return false;
    if (a.words()[1] == b.words()[1]) return true;
    return !a.is_inline() && std::memcmp(a.data(), b.data(), a.size_) == 0;
  }
  // Bytewise order: negative, zero or positive.
  friend int compare(const String& a, const String& b) {
    const auto prefix = [](const String& s) { return __builtin_bswap32(s.words()[0] >> 32); };
    if (prefix(a) != prefix(b)) return prefix(a) < prefix(b) ? -1 : 1;
    return a.view().compare(b.view());
  }

 private:
  uint32_t size_;
  char bytes_[max_inline_size];
};
static_assert(sizeof(String) == 16);

}  // namespace tenon::engine

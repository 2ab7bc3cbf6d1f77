#pragma once

#include <algorithm>

#include "runtime/types/cell.h"

namespace tenon::engine {

// The String of a text from whose start sizeof(String) bytes can be read. No branch depends on its length.
inline String string_of_padded(std::string_view text) {
  UInt128 bytes = 0;
  std::memcpy(&bytes, text.data(), sizeof bytes);
  bytes &= (UInt128{1} << 8 * std::min<size_t>(text.size(), String::max_inline_size)) - 1;
  const uint64_t inline_mask = uint64_t{0} - static_cast<uint64_t>(text.size() <= String::max_inline_size);
  const uint64_t tail = (static_cast<uint64_t>(bytes >> 32) & inline_mask) |
                        (std::bit_cast<uint64_t>(text.data()) & ~inline_mask);
  return std::bit_cast<String>(std::array{static_cast<uint64_t>(bytes) << 32 | text.size(), tail});
}

}  // namespace tenon::engine

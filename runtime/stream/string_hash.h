#pragma once

#include <cstdint>
#include <cstring>

#include "runtime/types/cell.h"

namespace tenon::engine {

// Faster than hash(Physical, Cell) for short text, and not equal to it.
inline uint64_t hash_string(const String& text) {
  if (!text.is_inline()) return hash(Physical::string, Cell::of(text));
  const auto fold = [](uint64_t value) {
    const UInt128 product = UInt128{value} * spreading_factor;
    return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
  };
  return fold(fold(text.words()[0]) ^ text.words()[1]);
}

}  // namespace tenon::engine

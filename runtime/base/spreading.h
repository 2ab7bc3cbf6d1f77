#pragma once

#include <cstdint>

namespace tenon::engine {

// The high bits of a word times this are well mixed (Fibonacci hashing).
inline constexpr uint64_t spreading_factor = 0x9E37'79B9'7F4A'7C15;

}  // namespace tenon::engine

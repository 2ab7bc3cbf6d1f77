#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace tenon::engine {

// How many keys past their ends the kernel may read, and how many positions past its result it may write.
inline constexpr size_t merge_padding = 32;

// Finds each of `probes`, which ascend, among `keys`, which ascend strictly and are followed by padding of
// UINT32_MAX. Writes both positions of each match, and returns their number. The search starts at `next_key`,
// which is moved on for the probes that follow.
size_t merge_keys(std::span<const uint32_t> keys, size_t& next_key, std::span<const uint32_t> probes,
                  uint32_t* key_positions, uint32_t* probe_positions);

// The position of the first key that is not less than `key`.
size_t interpolation_search(std::span<const uint32_t> keys, uint32_t key);

}  // namespace tenon::engine

#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace tenon::engine {

// How many keys past their ends the kernel may read, and how many positions past its result it may write.
inline constexpr size_t merge_padding = 32;

// Memory that the caller will read next. The kernel is bound by its arithmetic, so it fetches this for free.
struct Upcoming {
  const uint64_t* key_records = nullptr;  // So many words for each key, or a few more.
  size_t key_words = 0;
  const uint64_t* probe_records = nullptr;  // The next batch's.
  size_t probe_words = 0;
};

// Finds each of `probes` among `keys`, which ascend strictly and are followed by padding of UINT32_MAX. The
// probes ascend, except in their lowest `loose_bits`. Writes both positions of each match, and returns their
// number. The search starts at `next_key`, which is moved on for the probes that follow.
size_t merge_keys(std::span<const uint32_t> keys, size_t& next_key, std::span<const uint32_t> probes,
                  unsigned loose_bits, uint32_t* key_positions, uint32_t* probe_positions,
                  const Upcoming& upcoming = {});

// How many keys the kernel searches at once on this processor.
size_t merge_width();

// The position of the first key that is not less than `key`.
size_t interpolation_search(std::span<const uint32_t> keys, uint32_t key);

}  // namespace tenon::engine

#pragma once

#include <bit>
#include <span>

#include "runtime/io/parquet/encoding/buffer.h"
#include "runtime/stream/string_hash.h"

namespace tenon::engine::parquet {

// Finds the distinct values of a column chunk. Values are the same if their bits are, so -0 is not 0.
class DictionaryBuilder {
 public:
  explicit DictionaryBuilder(MemoryBudget& budget) : slots_(budget), entries_(budget) {}

  // Writes each value's index, and returns the entries. None if they would be too many to repay.
  template <class T>
  std::span<const T> build(std::span<const T> values, uint32_t* indexes) {
    const size_t most = std::min(values.size() / least_rows_per_entry + 1, most_entries);
    // A table that is mostly empty has few collisions, and only its used lines reach the cache.
    const size_t size = std::bit_ceil(4 * most);
    const auto shift = static_cast<unsigned>(64 - std::countr_zero(size));
    auto* const slots = slots_.room_for<uint32_t>(size);
    T* const entries = entries_.room_for<T>(most);
    std::fill_n(slots, size, 0);
    size_t count = 0, bytes = 0;
    for (size_t i = 0; i < values.size(); ++i) {
      const T& value = values[i];
      size_t slot = hash_of(value) >> shift;
      while (slots[slot] != 0 && !are_same(entries[slots[slot] - 1], value)) slot = (slot + 1) & (size - 1);
      if (slots[slot] == 0) {
        if constexpr (std::is_same_v<T, String>) bytes += value.size();
        // Among so many values, a dictionary of the largest size would have given over a hundred repeats.
        const bool seems_unique = count == trial_entries && i < trial_entries + trial_entries / 128;
        if (count == most || bytes > most_bytes || seems_unique) return {};
        entries[count] = value;
        slots[slot] = static_cast<uint32_t>(++count);
      }
      indexes[i] = slots[slot] - 1;
    }
    return {entries, count};
  }

 private:
  static constexpr size_t least_rows_per_entry = 3, most_entries = size_t{1} << 16,
                          most_bytes = size_t{4} << 20;
  static constexpr size_t trial_entries = 4096;

  template <class T>
  static uint64_t hash_of(const T& value) {
    if constexpr (std::is_same_v<T, String>) {
      return hash_string(value);
    } else {
      std::array<uint64_t, 2> words{};
      std::memcpy(&words, &value, sizeof value);
      const uint64_t both = words[0] ^ words[1] * 0xD6E8'FEB8'6659'FD93;
      return (both ^ both >> 32) * spreading_factor;
    }
  }

  template <class T>
  static bool are_same(const T& a, const T& b) {
    if constexpr (std::is_same_v<T, String>) {
      return a == b;
    } else {
      return std::memcmp(static_cast<const void*>(&a), &b, sizeof(T)) == 0;
    }
  }

  Buffer slots_, entries_;
};

}  // namespace tenon::engine::parquet

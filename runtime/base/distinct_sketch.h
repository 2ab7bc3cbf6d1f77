#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

namespace tenon::engine {

// HyperLogLog (Flajolet, Fusy, Gandouet and Meunier, 2007): counts distinct hashes to within about 3%.
class DistinctSketch {
 public:
  void add_hash(uint64_t hash) {
    const auto rank = static_cast<uint8_t>(std::countr_zero(hash | uint64_t{1} << (64 - index_bits)) + 1);
    uint8_t& slot = ranks_[hash >> (64 - index_bits)];
    if (slot < rank) [[unlikely]]
      slot = rank;
  }
  void add_integer(int64_t value) { add_hash(mix(static_cast<uint64_t>(value))); }
  void merge(const DistinctSketch& other);
  double estimate() const;

  // Spreads every bit of `value` over the result.
  static uint64_t mix(uint64_t value) {
    constexpr uint64_t odd = 0xD6E8'FEB8'6659'FD93;
    value = (value + odd) * odd;
    value = (value ^ value >> 32) * odd;
    return value ^ value >> 32;
  }

 private:
  static constexpr unsigned index_bits = 10;
  std::array<uint8_t, size_t{1} << index_bits> ranks_{};
};

}  // namespace tenon::engine

#include "runtime/sort/row_order.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace tenon::engine {
namespace {

constexpr size_t text_bytes_per_word = 7;
constexpr uint64_t sign_bit = uint64_t{1} << 63;

}  // namespace

KeyWord key_word(Physical physical, const Cell& cell, size_t index) {
  if (traits_of(physical).compares_bytewise) {
    const std::string_view rest = cell.string().view().substr(index * text_bytes_per_word);
    uint64_t bytes = 0;
    std::memcpy(&bytes, rest.data(), std::min(rest.size(), text_bytes_per_word));
    return {__builtin_bswap64(bytes) | std::min(rest.size(), text_bytes_per_word + 1),
            rest.size() <= text_bytes_per_word};
  }
  if (physical == Physical::float32 || physical == Physical::float64) {
    const double value = (physical == Physical::float32 ? cell.as<float>() : cell.as<double>()) + 0.0;
    const auto bits = std::bit_cast<uint64_t>(value);
    return {std::isnan(value) ? UINT64_MAX : value < 0 ? ~bits : bits | sign_bit, true};
  }
  const Int128 value = physical == Physical::interval ? cell.as<Interval>().span() : cell.integer(physical);
  if (traits_of(physical).fits_int64) return {static_cast<uint64_t>(value) ^ sign_bit, true};
  return {index == 0 ? static_cast<uint64_t>(value >> 64) ^ sign_bit : static_cast<uint64_t>(value),
          index == 1};
}

}  // namespace tenon::engine

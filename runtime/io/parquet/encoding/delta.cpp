#include "runtime/io/parquet/encoding/delta.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "runtime/base/simd.h"
#include "runtime/io/parquet/encoding/bit_packing.h"

namespace tenon::engine::parquet {
namespace {

constexpr size_t unpacked_at_once = 256;

template <class Excess, class T>
uint64_t add_up(const char* packed, unsigned width, size_t first, size_t count, uint64_t last, uint64_t least,
                T* out) {
  Excess excess[unpacked_at_once + padding];
  unpack(packed, width, first, count, excess);
#pragma GCC unroll 4
  for (size_t i = 0; i < count; ++i) out[i] = static_cast<T>(last += least + excess[i]);
  return last;
}

}  // namespace

DeltaDecoder::DeltaDecoder(std::string_view bytes) : bytes_(bytes) {
  const uint64_t block_size = bytes_.take_varint();
  miniblocks_ = bytes_.take_varint();
  const uint64_t count = bytes_.take_varint();
  last_ = static_cast<uint64_t>(bytes_.take_zigzag());
  if (miniblocks_ == 0 || block_size == 0 || block_size > INT32_MAX || miniblocks_ > block_size ||
      block_size % (8 * miniblocks_) != 0)
    throw_damaged("the header of a delta encoding is malformed");
  miniblock_size_ = block_size / miniblocks_;
  is_first_pending_ = count > 0;
  unstarted_ = count > 0 ? count - 1 : 0;
}

void DeltaDecoder::start_miniblock() {
  if (unstarted_ == 0) throw_damaged("a page has too few values");
  if (widths_.empty()) {
    least_ = static_cast<uint64_t>(bytes_.take_zigzag());
    widths_ = bytes_.take(miniblocks_);
  }
  width_ = static_cast<uint8_t>(widths_.front());
  widths_.remove_prefix(1);
  if (width_ > 64) throw_damaged("packed values are too wide");
  position_ = 0;
  size_ = std::min(miniblock_size_, unstarted_);
  unstarted_ -= size_;
  // Some writers leave out the zeros that fill the last miniblock.
  const size_t whole = std::min(miniblock_size_ / 8 * width_, bytes_.rest().size());
  packed_ = bytes_.take(std::max(whole, (size_ * width_ + 7) / 8)).data();
}

template <class T>
void DeltaDecoder::read(size_t count, T* out) {
  size_t done = 0;
  if (count > 0 && std::exchange(is_first_pending_, false)) out[done++] = static_cast<T>(last_);
  while (done < count) {
    if (position_ == size_) start_miniblock();
    const size_t size = std::min({count - done, size_ - position_, unpacked_at_once});
    last_ = width_ <= 32 ? add_up<uint32_t>(packed_, width_, position_, size, last_, least_, out + done)
                         : add_up<uint64_t>(packed_, width_, position_, size, last_, least_, out + done);
    position_ += size;
    done += size;
  }
}

std::string_view DeltaDecoder::rest() const {
  DeltaDecoder ahead = *this;
  while (ahead.unstarted_ > 0) ahead.start_miniblock();
  return ahead.bytes_.rest();
}

template <class T>
void append_deltas(std::string& out, std::span<const T> values) {
  using Signed = std::make_signed_t<T>;
  constexpr size_t miniblocks = 4, miniblock_size = 128, block_size = miniblocks * miniblock_size;
  append_varint(out, block_size);
  append_varint(out, miniblocks);
  append_varint(out, values.size());
  append_zigzag(out, values.empty() ? 0 : static_cast<Signed>(values[0]));
  for (size_t start = 1; start < values.size(); start += block_size) {
    const size_t size = std::min(block_size, values.size() - start);
    T excess[block_size];
    Signed least = 0;
    uint8_t widths[miniblocks] = {};
    vectorized([&, size, next = values.data() + start] {
      Signed smallest = static_cast<Signed>(next[0] - next[-1]);
      for (size_t i = 0; i < size; ++i)
        smallest = std::min(smallest, static_cast<Signed>(excess[i] = next[i] - (next - 1)[i]));
      least = smallest;
      for (size_t first = 0; first < size; first += miniblock_size) {
        T bits = 0;
        for (size_t i = first, end = std::min(size, first + miniblock_size); i < end; ++i)
          bits |= excess[i] -= static_cast<T>(smallest);
        widths[first / miniblock_size] = static_cast<uint8_t>(std::bit_width(bits));
      }
    });
    append_zigzag(out, least);
    append_raw(out, widths);
    for (size_t first = 0; first < size; first += miniblock_size) {
      append_packed<T>(out, {excess + first, std::min(miniblock_size, size - first)},
                       widths[first / miniblock_size], miniblock_size);
    }
  }
}

template void DeltaDecoder::read(size_t, uint32_t*);
template void DeltaDecoder::read(size_t, uint64_t*);
template void append_deltas(std::string&, std::span<const uint32_t>);
template void append_deltas(std::string&, std::span<const uint64_t>);

}  // namespace tenon::engine::parquet

#include "runtime/io/parquet/encoding/hybrid.h"

#include <algorithm>

#include "runtime/io/parquet/encoding/bit_packing.h"

namespace tenon::engine::parquet {

HybridDecoder::HybridDecoder(std::string_view bytes, unsigned width) : bytes_(bytes), width_(width) {
  if (width > 32) throw_damaged("packed values are too wide");
}

HybridDecoder HybridDecoder::packed(std::string_view bytes, unsigned width) {
  HybridDecoder decoder({}, width);
  decoder.packed_ = bytes.data();
  decoder.size_ = bytes.size() * 8 / width;
  return decoder;
}

size_t HybridDecoder::available(size_t wanted) {
  while (position_ == size_) {
    const uint64_t header = bytes_.take_varint();
    const size_t length = std::min<uint64_t>(header >> 1, INT32_MAX);
    position_ = 0;
    packed_ = nullptr;
    repeated_ = 0;
    if (header % 2 == 0) {
      const std::string_view value = bytes_.take((width_ + 7) / 8);
      if (width_ > 0) repeated_ = load<uint32_t>(value.data()) & UINT32_MAX >> (32 - 8 * value.size());
      size_ = length;
    } else if (width_ == 0) {
      size_ = length * 8;
    } else if (length * width_ <= bytes_.rest().size()) {
      packed_ = bytes_.take(length * width_).data();
      size_ = length * 8;
    } else {  // Some writers leave out the zeros that fill the last run.
      size_ = bytes_.rest().size() * 8 / width_;
      packed_ = bytes_.take(bytes_.rest().size()).data();
    }
  }
  return std::min(wanted, size_ - position_);
}

void HybridDecoder::read(size_t count, uint32_t* out) {
  while (count > 0) {
    const size_t size = available(count);
    if (packed_ != nullptr) {
      unpack(packed_, width_, position_, size, out);
    } else {
      for (size_t i = 0; i < size; i += 8) std::fill_n(out + i, 8, uint32_t{repeated_});
    }
    position_ += size;
    out += size;
    count -= size;
  }
}

void HybridDecoder::skip(size_t count) {
  while (count > 0) {
    const size_t size = available(count);
    position_ += size;
    count -= size;
  }
}

bool HybridDecoder::skip_repeats(uint32_t value, size_t count) {
  if (available(count) < count || packed_ != nullptr || repeated_ != value) return false;
  position_ += count;
  return true;
}

void append_repeats(std::string& out, uint32_t value, size_t count, unsigned width) {
  append_varint(out, count << 1);
  out.append(reinterpret_cast<const char*>(&value), (width + 7) / 8);
}

void append_hybrid(std::string& out, std::span<const uint32_t> values, unsigned width) {
  // A shorter run of one value would save less than it costs to interrupt the packed ones.
  const size_t shortest_run = width < 4 ? 32 : 16;
  const auto append_packed_run = [&](std::span<const uint32_t> run) {
    if (run.empty()) return;
    const size_t groups = (run.size() + 7) / 8;
    append_varint(out, groups << 1 | 1);
    append_packed(out, run, width, groups * 8);
  };
  for (size_t at = 0; at + shortest_run <= values.size();) {
    const uint32_t value = values[at];
    uint32_t differing = 0;
    for (size_t i = 0; i < 16; ++i) differing |= values[at + i] ^ value;
    size_t end = at;
    while (differing == 0 && end < values.size() && values[end] == value) ++end;
    if (end - at < shortest_run) {
      at += 8;
      continue;
    }
    append_packed_run(values.first(at));
    append_repeats(out, value, end - at, width);
    values = values.subspan(end);
    at = 0;
  }
  append_packed_run(values);
}

}  // namespace tenon::engine::parquet

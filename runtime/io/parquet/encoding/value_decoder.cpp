#include "runtime/io/parquet/encoding/value_decoder.h"

#include <fmt/format.h>

#include <algorithm>

#include "runtime/base/error.h"
#include "runtime/base/simd.h"
#include "runtime/io/parquet/encoding/buffer.h"
#include "runtime/io/parquet/encoding/delta.h"
#include "runtime/io/parquet/encoding/hybrid.h"

namespace tenon::engine::parquet {
namespace {

using Extent = StoredValues::Extent;

[[noreturn]] void throw_too_few() {
  throw_damaged("a page has too few values");
}

class PlainFixed final : public ValueDecoder {
 public:
  PlainFixed(std::string_view page, size_t width) : bytes_(page), width_(width) {}
  StoredValues read(size_t count) override {
    return {.bytes = bytes_.take(count * width_).data(), .width = width_, .count = count};
  }

 private:
  ByteReader bytes_;
  size_t width_;
};

// Each value has its length before it. That is cleared once read, so that all can be validated as one text.
class PlainBytes final : public ValueDecoder {
 public:
  PlainBytes(MemoryBudget& budget, std::span<char> page) : page_(page), extents_(budget) {}

  StoredValues read(size_t count) override {
    char* const bytes = page_.data();
    const size_t end = page_.size();
    size_t at = position_;
    if (count > (end - at) / sizeof(uint32_t)) throw_too_few();
    auto* extents = extents_.room_for<Extent>(count);
    for (size_t i = 0; i < count; ++i) {
      // Each length says where the next one is, so the processor cannot fetch a page beyond its cache ahead.
      for (size_t line = 0; line < 3; ++line) __builtin_prefetch(bytes + at + 2048 + 64 * line, 1);
      const auto size = load<uint32_t>(bytes + at);
      std::memset(bytes + at, 0, sizeof size);
      extents[i] = {static_cast<uint32_t>(at + sizeof size), size};
      at += sizeof size + size;
      if (at > end) throw_too_few();
    }
    position_ = at;
    return {.bytes = bytes, .extents = extents, .count = count};
  }

 private:
  std::span<char> page_;
  size_t position_ = 0;
  Buffer extents_;
};

class Booleans final : public ValueDecoder {
 public:
  Booleans(MemoryBudget& budget, HybridDecoder bits) : bits_(bits), values_(budget) {}

  StoredValues read(size_t count) override {
    auto* wide = values_.room_for<uint32_t>(count + count / 4 + padding);
    auto* narrow = reinterpret_cast<char*>(wide + count);
    bits_.read(count, wide);
    std::transform(wide, wide + count, narrow, [](uint32_t bit) { return static_cast<char>(bit & 1); });
    return {.bytes = narrow, .width = 1, .count = count};
  }

 private:
  HybridDecoder bits_;
  Buffer values_;
};

template <class T>
class Deltas final : public ValueDecoder {
 public:
  Deltas(MemoryBudget& budget, std::string_view page) : deltas_(page), values_(budget) {}

  StoredValues read(size_t count) override {
    T* values = values_.room_for<T>(count);
    deltas_.read(count, values);
    return {.bytes = reinterpret_cast<const char*>(values), .width = sizeof(T), .count = count};
  }

 private:
  DeltaDecoder deltas_;
  Buffer values_;
};

// All lengths, and then all bytes.
class DeltaLengths final : public ValueDecoder {
 public:
  DeltaLengths(MemoryBudget& budget, std::string_view page)
      : lengths_(page), bytes_(lengths_.rest()), sizes_(budget), extents_(budget) {}

  StoredValues read(size_t count) override {
    auto* sizes = sizes_.room_for<uint32_t>(count);
    auto* extents = extents_.room_for<Extent>(count);
    lengths_.read(count, sizes);
    size_t total = 0;
    for (size_t i = 0; i < count; total += sizes[i++]) extents[i] = {static_cast<uint32_t>(total), sizes[i]};
    return {.bytes = bytes_.take(total).data(), .extents = extents, .count = count};
  }

 private:
  DeltaDecoder lengths_;
  ByteReader bytes_;
  Buffer sizes_, extents_;
};

// How much each value shares with the start of the one before it, and then the rest of each.
class SharedPrefixes final : public ValueDecoder {
 public:
  SharedPrefixes(MemoryBudget& budget, std::string_view page, size_t width)
      : prefixes_(page),
        suffixes_(budget, prefixes_.rest()),
        width_(width),
        shared_(budget),
        extents_(budget),
        values_(budget) {}

  StoredValues read(size_t count) override {
    auto* shared = shared_.room_for<uint32_t>(count);
    auto* extents = extents_.room_for<Extent>(count);
    prefixes_.read(count, shared);
    const StoredValues suffixes = suffixes_.read(count);
    size_t total = 0;
    for (size_t i = 0, before = last_.size(); i < count; ++i) {
      const size_t size = shared[i] + suffixes[i].size();
      if (shared[i] > before || (width_ > 0 && size != width_)) throw_damaged("a value has a wrong length");
      extents[i] = {static_cast<uint32_t>(total), static_cast<uint32_t>(size)};
      total += before = size;
    }
    if (total > INT32_MAX)
      throw Error(sqlstate::program_limit_exceeded, "neighbouring values with a common prefix exceed 2 GiB");
    char* const bytes = values_.room_for(total);
    std::string_view before = last_;
    for (size_t i = 0; i < count; ++i) {
      char* const value = bytes + extents[i].start;
      std::ranges::copy(suffixes[i], std::copy_n(before.data(), shared[i], value));
      before = {value, extents[i].size};
    }
    if (count > 0) last_ = before;
    return {bytes, width_, width_ == 0 ? extents : nullptr, count};
  }

 private:
  DeltaDecoder prefixes_;
  DeltaLengths suffixes_;
  size_t width_;
  std::string last_;
  Buffer shared_, extents_, values_;
};

// The first bytes of all values, then their second bytes, and so on.
class SplitStreams final : public ValueDecoder {
 public:
  SplitStreams(MemoryBudget& budget, std::string_view page, size_t width)
      : page_(page), width_(width), total_(page.size() / width), values_(budget) {}

  StoredValues read(size_t count) override {
    if (count > total_ - position_) throw_too_few();
    char* const values = values_.room_for(count * width_);
    const auto interleave = [=, in = page_.data() + position_, total = total_](auto width) {
      vectorized([=] {
        for (size_t i = 0; i < count; ++i) {
          for (size_t byte = 0; byte < width; ++byte) values[i * width + byte] = in[byte * total + i];
        }
      });
    };
    if (width_ == 4) interleave(std::integral_constant<size_t, 4>());
    if (width_ == 8) interleave(std::integral_constant<size_t, 8>());
    if (width_ != 4 && width_ != 8) interleave(width_);
    position_ += count;
    return {.bytes = values, .width = width_, .count = count};
  }

 private:
  std::string_view page_;
  size_t width_, total_;
  size_t position_ = 0;
  Buffer values_;
};

}  // namespace

size_t stored_width(const SchemaElement& column) {
  switch (*column.type) {
    case StoredType::boolean: return 1;
    case StoredType::int32:
    case StoredType::float32: return 4;
    case StoredType::int64:
    case StoredType::float64: return 8;
    case StoredType::int96: return 12;
    case StoredType::fixed_bytes: return column.type_length;
    case StoredType::bytes: break;
  }
  return 0;
}

std::unique_ptr<ValueDecoder> make_value_decoder(MemoryBudget& budget, const SchemaElement& column,
                                                 Encoding encoding, std::span<char> page) {
  const std::string_view bytes(page.data(), page.size());
  const size_t width = stored_width(column);
  const auto is = [&](Encoding wanted, StoredType type) { return encoding == wanted && column.type == type; };
  if (is(Encoding::plain, StoredType::boolean))
    return std::make_unique<Booleans>(budget, HybridDecoder::packed(bytes, 1));
  if (is(Encoding::rle, StoredType::boolean)) {
    ByteReader reader(bytes);
    return std::make_unique<Booleans>(budget, HybridDecoder(reader.take(reader.take<uint32_t>()), 1));
  }
  if (is(Encoding::plain, StoredType::bytes)) return std::make_unique<PlainBytes>(budget, page);
  if (encoding == Encoding::plain) return std::make_unique<PlainFixed>(bytes, width);
  if (is(Encoding::delta, StoredType::int32)) return std::make_unique<Deltas<uint32_t>>(budget, bytes);
  if (is(Encoding::delta, StoredType::int64)) return std::make_unique<Deltas<uint64_t>>(budget, bytes);
  if (is(Encoding::delta_lengths, StoredType::bytes)) return std::make_unique<DeltaLengths>(budget, bytes);
  if (is(Encoding::delta_bytes, StoredType::bytes) || is(Encoding::delta_bytes, StoredType::fixed_bytes))
    return std::make_unique<SharedPrefixes>(budget, bytes, width);
  if (encoding == Encoding::byte_stream_split && width > 0 && column.type != StoredType::boolean)
    return std::make_unique<SplitStreams>(budget, bytes, width);
  throw Error(sqlstate::feature_not_supported, fmt::format("the encoding {} of {} is not supported",
                                                           name_of(encoding), name_of(*column.type)));
}

}  // namespace tenon::engine::parquet

#include "runtime/storage/segment.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <vector>

#include "runtime/base/utf8.h"
#include "runtime/records/entries.h"
#include "runtime/stream/string_hash.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

using scan_kernels::Integers;
using scan_kernels::visit_integer_width;

// Below this a sketch would outweigh the values, and one-row writes would spend their time on it.
constexpr size_t min_sketched_rows = 4096;
// A dictionary pays where each entry stands for at least this many rows.
constexpr size_t min_rows_per_entry = 4;
// If so many values come with hardly a repeat, the rest will not make up for it.
constexpr size_t telling_entries = 4096;

size_t narrowest_width(IntegerRange range) {
  const uint64_t span = span_of(range);
  return span <= UINT8_MAX ? 1 : span <= UINT16_MAX ? 2 : span <= UINT32_MAX ? 4 : 8;
}

// `step(row)` compares a row with the one before it.
template <class Step>
Order find_order(size_t rows, const Step& step) {
  Order order = Order::strictly_ascending;
  for (size_t row = 1; row < rows; ++row) {
    const int difference = step(row);
    if (difference < 0) return Order::none;
    order = difference == 0 ? Order::ascending : order;
  }
  return order;
}

Order order_of(Type type, const Vector& vector, size_t rows) {
  if (!type.fits_int64()) {
    return find_order(rows, [&](size_t row) {
      return compare(type.physical(), vector.get(row, type.width()), vector.get(row - 1, type.width()));
    });
  }
  return visit_integer_width(type.width(), [&]<class T>(T) {
    const T* values = vector.as<T>();
    return find_order(rows, [&](size_t row) {
      return int{values[row] > values[row - 1]} - int{values[row] < values[row - 1]};
    });
  });
}

// Puts a harmless value under each NULL, so that encoding need not look at the flags: for integers one that
// occurs anyway, and else zeros, which are the empty string too.
void fill_nulls(Type type, const Vector& vector, size_t rows) {
  const size_t width = type.width();
  const size_t present = std::find(vector.nulls, vector.nulls + rows, 0) - vector.nulls;
  const Cell filler = type.fits_int64() && present < rows ? vector.get(present, width) : Cell{};
  for (size_t row = 0; row < rows; ++row) {
    if (vector.nulls[row] != 0) std::memcpy(vector.as<char>() + row * width, filler.bytes, width);
  }
}

struct Dictionary {
  std::vector<String> entries;  // Empty if the text does not repeat enough.
  std::vector<int16_t> indexes;
};

Dictionary find_dictionary(std::span<const String> values) {
  const size_t max_entries = values.size() / min_rows_per_entry;
  constexpr int16_t unused = -1;
  std::vector<int16_t> slots(std::bit_ceil(2 * max_entries + 2), unused);
  const size_t last_slot = slots.size() - 1;
  std::array<std::pair<std::array<uint64_t, 2>, int16_t>, 256> recent;
  recent.fill({{}, unused});
  Dictionary dictionary{.indexes = std::vector<int16_t>(values.size())};
  for (size_t row = 0; row < values.size(); ++row) {
    // Repeats often have the very same words, and then need no look at their text.
    const auto words = values[row].words();
    auto& [recent_words, recent_index] = recent[(words[0] ^ words[1]) * spreading_factor >> 56];
    if (recent_index != unused && recent_words[0] == words[0] && recent_words[1] == words[1]) {
      dictionary.indexes[row] = recent_index;
      continue;
    }
    size_t slot = hash_string(values[row]) & last_slot;
    while (slots[slot] != unused && dictionary.entries[slots[slot]] != values[row])
      slot = (slot + 1) & last_slot;
    if (slots[slot] == unused) {
      const bool seldom_repeats =
          dictionary.entries.size() == telling_entries && row < telling_entries + telling_entries / 64;
      if (dictionary.entries.size() == max_entries || seldom_repeats) return {};
      slots[slot] = static_cast<int16_t>(dictionary.entries.size());
      dictionary.entries.push_back(values[row]);
    }
    recent_words = words;
    dictionary.indexes[row] = recent_index = slots[slot];
  }
  return dictionary;
}

size_t stored_size(std::span<const String> strings) {
  size_t bytes = strings.size_bytes();
  for (const String& text : strings) bytes += text.is_inline() ? 0 : text.size();
  return bytes;
}

// Copies the strings to `out`, followed by their text.
const String* store_strings(std::span<const String> strings, std::byte* out) {
  auto* stored = reinterpret_cast<String*>(out);
  char* next = reinterpret_cast<char*>(out + strings.size_bytes());
  for (size_t i = 0; i < strings.size(); ++i) {
    const String& text = strings[i];
    if (text.is_inline()) {
      stored[i] = text;
    } else {
      std::memcpy(next, text.data(), text.size());
      stored[i] = String({next, text.size()});
      next += text.size();
    }
  }
  return stored;
}

}  // namespace

ColumnBuffer::ColumnBuffer(MemoryBudget& budget, Type type, size_t capacity)
    : type_(type), memory_(budget, capacity * (type.width() + 1)) {
  vector_ = {memory_.data(), memory_.as<uint8_t>() + capacity * type.width()};
}

void ColumnBuffer::put(size_t at, const ColumnData& data, const Selection& selection) {
  data.decode(selection, vector_.as<char>() + at * data.width);
  data.decode_nulls(selection, vector_.nulls + at);
}

Segment::Segment(MemoryBudget& budget, ColumnBuffer& values, size_t rows)
    : type_(values.type()), rows_(rows), data_{.width = type_.width()} {
  const Vector& vector = values.vector();
  if (std::memchr(vector.nulls, 1, rows) == nullptr) {
    order_ = order_of(type_, vector, rows);
  } else {
    null_count_ = std::count(vector.nulls, vector.nulls + rows, 1);
    fill_nulls(type_, vector, rows);
  }
  if (type_.fits_int64()) {
    encode_integers(budget, vector);
  } else if (type_.has_bytes_elsewhere()) {
    encode_text(budget, vector);
  } else {
    std::byte* out = allocate(budget, rows * data_.width, vector.nulls);
    data_.values = {std::memcpy(out, vector.values, rows * data_.width), data_.width};
  }
  if (rows >= min_sketched_rows) {
    sketch_ = std::make_unique<DistinctSketch>();
    sketch_values(*sketch_);
  }
}

// Room for `bytes` of values. The NULL flags, if any is set, are stored after it.
std::byte* Segment::allocate(MemoryBudget& budget, size_t bytes, const uint8_t* nulls) {
  memory_ = Block(budget, bytes + (null_count_ > 0 ? rows_ : 0));
  if (null_count_ > 0) data_.nulls = static_cast<uint8_t*>(std::memcpy(memory_.data() + bytes, nulls, rows_));
  return memory_.data();
}

void Segment::store_narrow(Integers values, std::byte* out) {
  const size_t width = narrowest_width(data_.range);
  // Offsets are signed, so the base is the middle of the range.
  const uint64_t base = static_cast<uint64_t>(data_.range.min) + (span_of(data_.range) + 1) / 2;
  data_.base = width == data_.width ? 0 : static_cast<int64_t>(base);
  scan_kernels::convert(values, rows_, width == data_.width ? 0 : static_cast<int64_t>(-base), out, width);
  data_.values = {out, width};
}

void Segment::encode_integers(MemoryBudget& budget, const Vector& values) {
  const Integers integers{values.values, data_.width};
  data_.range = scan_kernels::find_range(integers, rows_);
  store_narrow(integers, allocate(budget, rows_ * narrowest_width(data_.range), values.nulls));
}

void Segment::encode_text(MemoryBudget& budget, const Vector& values) {
  const std::span<const String> strings(values.as<String>(), rows_);
  const Dictionary dictionary = find_dictionary(strings);
  is_ascii_ = std::ranges::all_of(dictionary.entries.empty() ? strings : dictionary.entries,
                                  [](const String& text) { return engine::is_ascii(text.view()); });
  if (dictionary.entries.empty()) {
    data_.values = {store_strings(strings, allocate(budget, stored_size(strings), values.nulls)),
                    data_.width};
    return;
  }
  data_.range = {0, static_cast<int64_t>(dictionary.entries.size()) - 1};
  const size_t code_bytes = round_up(rows_ * narrowest_width(data_.range), alignof(Int128));
  std::byte* out = allocate(budget, code_bytes + stored_size(dictionary.entries), values.nulls);
  store_narrow({dictionary.indexes.data(), sizeof(int16_t)}, out);
  data_.dictionary = store_strings(dictionary.entries, out + code_bytes);
}

void Segment::sketch_values(DistinctSketch& sketch) const {
  if (null_count_ == rows_) return;
  if (type_.fits_int64()) {
    visit_integer_width(data_.values.width, [&]<class T>(T) {
      const std::span values(static_cast<const T*>(data_.values.data), rows_);
      const int64_t base = data_.base;
      if constexpr (sizeof(T) <= sizeof(int16_t)) {
        // Each value is hashed only once.
        std::vector<uint8_t> occurs(span_of(data_.range) + 1);
        uint8_t* const flags = occurs.data();
        for (const int64_t offset = base - data_.range.min; const T value : values) flags[offset + value] = 1;
        for (size_t i = 0; i < occurs.size(); ++i) {
          if (occurs[i] != 0) sketch.add_integer(data_.range.min + static_cast<int64_t>(i));
        }
      } else {
        for (const T value : values) sketch.add_integer(base + value);
      }
    });
  } else if (type_.has_bytes_elsewhere()) {
    const auto strings = data_.dictionary != nullptr
                             ? std::span(data_.dictionary, data_.range.max + 1)
                             : std::span(static_cast<const String*>(data_.values.data), rows_);
    for (const String& text : strings) sketch.add_hash(hash_string(text));
  } else {
    // Equal values with different bits, such as 0 and -0, are too few to matter.
    visit_width(data_.width, [&]<class T>(T) {
      for (const T& value : std::span(static_cast<const T*>(data_.values.data), rows_)) {
        if constexpr (std::is_integral_v<T>) {
          sketch.add_hash(DistinctSketch::mix(value ^ uint64_t{value} >> 32));
        } else {
          sketch.add_hash(DistinctSketch::mix(value[0] + value[1] * spreading_factor));
        }
      }
    });
  }
}

void Segment::add_to(DistinctSketch& sketch) const {
  if (sketch_ != nullptr) {
    sketch.merge(*sketch_);
  } else {
    sketch_values(sketch);
  }
}

}  // namespace tenon::engine

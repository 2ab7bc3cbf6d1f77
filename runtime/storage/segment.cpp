#include "runtime/storage/segment.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <vector>

#include "runtime/base/topology.h"
#include "runtime/base/utf8.h"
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

void sketch_values(const SegmentFacts& facts, const ColumnData& data, DistinctSketch& sketch) {
  if (facts.null_count == facts.rows) return;
  if (facts.type.fits_int64()) {
    visit_integer_width(data.values.width, [&]<class T>(T) {
      const std::span values(static_cast<const T*>(data.values.data), facts.rows);
      const int64_t base = data.base;
      if constexpr (sizeof(T) <= sizeof(int16_t)) {
        // Each value is hashed only once.
        std::vector<uint8_t> occurs(span_of(data.range) + 1);
        uint8_t* const flags = occurs.data();
        for (const int64_t offset = base - data.range.min; const T value : values) flags[offset + value] = 1;
        for (size_t i = 0; i < occurs.size(); ++i) {
          if (occurs[i] != 0) sketch.add_integer(data.range.min + static_cast<int64_t>(i));
        }
      } else {
        for (const T value : values) sketch.add_integer(base + value);
      }
    });
  } else if (facts.type.has_bytes_elsewhere()) {
    const auto strings = data.dictionary != nullptr
                             ? std::span(data.dictionary, data.range.max + 1)
                             : std::span(static_cast<const String*>(data.values.data), facts.rows);
    for (const String& text : strings) sketch.add_hash(hash_string(text));
  } else {
    // Equal values with different bits, such as 0 and -0, are too few to matter.
    visit_width(data.width, [&]<class T>(T) {
      for (const T& value : std::span(static_cast<const T*>(data.values.data), facts.rows)) {
        if constexpr (std::is_integral_v<T>) {
          sketch.add_hash(DistinctSketch::mix(value ^ uint64_t{value} >> 32));
        } else {
          sketch.add_hash(DistinctSketch::mix(value[0] + value[1] * spreading_factor));
        }
      }
    });
  }
}

class MemorySegment final : public Segment {
 public:
  MemorySegment(const SegmentFacts& facts, std::shared_ptr<const DistinctSketch> sketch, PinnedValues values)
      : Segment(facts, std::move(sketch)), values_(std::move(values)) {
    if (Topology::machine().node_count() > 1) node_ = Topology::machine().node_of_calling_thread();
  }

  PinnedValues pin() const override { return values_; }
  std::optional<unsigned> node() const override { return node_; }

 private:
  PinnedValues values_;
  std::optional<unsigned> node_;
};

class SegmentEncoder {
 public:
  SegmentEncoder(MemoryBudget& budget, const ColumnBuffer& values, size_t rows)
      : budget_(budget), vector_(values.vector()), facts_{values.type(), rows} {}

  SegmentPtr encode() {
    const Type type = facts_.type;
    const size_t rows = facts_.rows;
    if (std::memchr(vector_.nulls, 1, rows) == nullptr) {
      facts_.order = order_of(type, vector_, rows);
    } else {
      facts_.null_count = std::count(vector_.nulls, vector_.nulls + rows, 1);
      fill_nulls(type, vector_, rows);
    }
    if (type.fits_int64()) {
      const Integers integers{vector_.values, type.width()};
      facts_.stored = scan_kernels::find_range(integers, rows);
      store_narrow(integers, allocate(rows * narrowest_width(facts_.stored)));
    } else if (type.has_bytes_elsewhere()) {
      encode_text({vector_.as<String>(), rows});
    } else {
      std::memcpy(allocate(rows * type.width()), vector_.values, rows * type.width());
    }
    const auto sketch = rows >= min_sketched_rows ? std::make_shared<DistinctSketch>() : nullptr;
    if (sketch != nullptr) sketch_values(facts_, data_, *sketch);
    return std::make_shared<MemorySegment>(facts_, sketch, own_values(data_, std::move(memory_)));
  }

 private:
  // Room for `bytes` of values. The NULL flags, if any is set, are stored after it.
  std::byte* allocate(size_t bytes) {
    facts_.bytes = bytes + (facts_.null_count > 0 ? facts_.rows : 0);
    memory_ = Block(budget_, facts_.bytes);
    data_ = facts_.layout();
    data_.values.data = memory_.data();
    if (facts_.null_count > 0)
      data_.nulls = static_cast<uint8_t*>(std::memcpy(memory_.data() + bytes, vector_.nulls, facts_.rows));
    return memory_.data();
  }

  void store_narrow(Integers values, std::byte* out) const {
    scan_kernels::convert(values, facts_.rows, static_cast<int64_t>(-static_cast<uint64_t>(data_.base)), out,
                          data_.values.width);
  }

  void encode_text(std::span<const String> strings) {
    const Dictionary dictionary = find_dictionary(strings);
    facts_.has_dictionary = !dictionary.entries.empty();
    facts_.is_ascii = std::ranges::all_of(facts_.has_dictionary ? dictionary.entries : strings,
                                          [](const String& text) { return is_ascii(text.view()); });
    if (!facts_.has_dictionary) {
      store_strings(strings, allocate(stored_size(strings)));
      return;
    }
    facts_.stored = {0, static_cast<int64_t>(dictionary.entries.size()) - 1};
    const size_t code_bytes = round_up(facts_.rows * narrowest_width(facts_.stored), alignof(Int128));
    std::byte* out = allocate(code_bytes + stored_size(dictionary.entries));
    store_narrow({dictionary.indexes.data(), sizeof(int16_t)}, out);
    data_.dictionary = store_strings(dictionary.entries, out + code_bytes);
  }

  MemoryBudget& budget_;
  const Vector& vector_;
  SegmentFacts facts_;
  ColumnData data_;
  Block memory_;
};

}  // namespace

ColumnBuffer::ColumnBuffer(MemoryBudget& budget, Type type, size_t capacity)
    : type_(type), memory_(budget, capacity * (type.width() + 1)) {
  vector_ = {memory_.data(), memory_.as<uint8_t>() + capacity * type.width()};
}

void ColumnBuffer::put(size_t at, const ColumnData& data, const Selection& selection) {
  data.decode(selection, vector_.as<char>() + at * data.width);
  data.decode_nulls(selection, vector_.nulls + at);
}

ColumnData SegmentFacts::layout() const {
  ColumnData data{.width = type.width(), .values = {nullptr, type.width()}, .range = stored};
  if (!type.fits_int64() && !has_dictionary) return data;
  data.values.width = narrowest_width(stored);
  // Offsets are signed, so the base is the middle of the range.
  if (!data.is_plain())
    data.base = static_cast<int64_t>(static_cast<uint64_t>(stored.min) + (span_of(stored) + 1) / 2);
  return data;
}

PinnedValues own_values(const ColumnData& data, Block memory) {
  const auto both = std::make_shared<std::pair<ColumnData, Block>>(data, std::move(memory));
  return {both, &both->first};
}

void Segment::add_to(DistinctSketch& sketch) const {
  if (sketch_ != nullptr) {
    sketch.merge(*sketch_);
  } else {
    sketch_values(facts_, *pin(), sketch);
  }
}

SegmentPtr encode_segment(MemoryBudget& budget, ColumnBuffer& values, size_t rows) {
  return SegmentEncoder(budget, values, rows).encode();
}

}  // namespace tenon::engine

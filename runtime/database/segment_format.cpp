#include "runtime/database/segment_format.h"

#include <lz4.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include "runtime/io/parquet/encoding/bit_packing.h"
#include "runtime/io/parquet/format/bytes.h"

namespace tenon::engine {
namespace {

using parquet::ByteReader;
using parquet::throw_damaged;
using scan_kernels::Integers;

enum class Coding : uint8_t { plain, packed, lz4 };

// Wider integers are unpacked one at a time, which takes longer than reading them whole.
constexpr unsigned most_packed_bits = 25;
// LZ4 is used where it leaves at most so many eighths. For integers it is quick only if the repeats are long.
constexpr size_t eighths_of_integers = 1, eighths_of_floats = 4, eighths_of_text = 6;
// It is first tried on so many bytes.
constexpr size_t trial_size = 8192;
constexpr size_t greatest_lz4_ratio = 255;

std::string compressed(std::string_view bytes) {
  const auto size = static_cast<int>(bytes.size());
  std::string out(LZ4_compressBound(size), 0);
  out.resize(LZ4_compress_default(bytes.data(), out.data(), size, static_cast<int>(out.size())));
  return out;
}

void write_part(std::string& out, Coding coding, std::string_view bytes) {
  out += static_cast<char>(coding);
  parquet::append_varint(out, bytes.size());
  out += bytes;
}

// False, with nothing written, if it does not pay.
bool write_compressed(std::string& out, std::string_view bytes, size_t eighths) {
  const auto pays = [&](size_t before, size_t after) { return 8 * after <= eighths * before; };
  if (bytes.size() > LZ4_MAX_INPUT_SIZE) return false;
  if (bytes.size() > 4 * trial_size && !pays(trial_size, compressed(bytes.substr(0, trial_size)).size()))
    return false;
  const std::string smaller = compressed(bytes);
  if (!pays(bytes.size(), smaller.size())) return false;
  write_part(out, Coding::lz4, smaller);
  return true;
}

void write_bytes(std::string& out, std::string_view bytes, size_t eighths) {
  if (!write_compressed(out, bytes, eighths)) write_part(out, Coding::plain, bytes);
}

void write_integers(std::string& out, Integers values, size_t count, IntegerRange range) {
  const std::string_view plain(static_cast<const char*>(values.data), count * values.width);
  const auto bits = static_cast<unsigned>(std::bit_width(span_of(range)));
  if (bits > values.width && write_compressed(out, plain, eighths_of_integers)) return;
  // Unpacking must save a quarter to repay its time.
  if (bits > most_packed_bits || bits > 6 * values.width) return write_part(out, Coding::plain, plain);
  std::vector<uint32_t> offsets(count);
  scan_kernels::convert(values, count, static_cast<int64_t>(-static_cast<uint64_t>(range.min)),
                        offsets.data(), sizeof(uint32_t));
  std::string packed;
  parquet::append_packed<uint32_t>(packed, offsets, bits, round_up(count, 8));
  write_part(out, Coding::packed, packed);
}

void write_strings(std::string& out, std::span<const String> strings) {
  std::vector<int32_t> lengths;
  lengths.reserve(strings.size());
  size_t total = 0;
  for (const String& value : strings) total += lengths.emplace_back(static_cast<int32_t>(value.size()));
  std::string text(total, 0);
  char* next = text.data();
  for (const String& value : strings) next = std::copy_n(value.data(), value.size(), next);
  const Integers integers{lengths.data(), sizeof(int32_t)};
  const IntegerRange range = scan_kernels::find_range(integers, lengths.size());
  for (const int64_t number : {range.min, range.max, static_cast<int64_t>(total)})
    parquet::append_varint(out, number);
  write_integers(out, integers, lengths.size(), range);
  write_bytes(out, text, eighths_of_text);
}

struct Part {
  explicit Part(ByteReader& reader)
      : coding(reader.take<Coding>()), bytes(reader.take(reader.take_varint())) {}

  void read_bytes(void* out, size_t size) const {
    if (coding == Coding::plain && bytes.size() == size) {
      std::copy_n(bytes.data(), size, static_cast<char*>(out));
    } else if (coding != Coding::lz4 || std::max(size, bytes.size()) > INT32_MAX ||
               LZ4_decompress_safe(bytes.data(), static_cast<char*>(out), static_cast<int>(bytes.size()),
                                   static_cast<int>(size)) != static_cast<int>(size)) {
      throw_damaged("a part has a wrong size");
    }
  }

  // Generated code relies on the range, so it is verified.
  void read_integers(void* out, size_t width, size_t count, IntegerRange range) const {
    if (coding == Coding::packed) {
      unpack(static_cast<char*>(out), width, count, range);
    } else {
      read_bytes(out, count * width);
    }
    if (!scan_kernels::all_within({out, width}, count, range))
      throw_damaged("a value lies outside its range");
  }

  void unpack(char* out, size_t width, size_t count, IntegerRange range) const {
    const auto bits = static_cast<unsigned>(std::bit_width(span_of(range)));
    if (bits > most_packed_bits || bytes.size() != round_up(count, 8) / 8 * bits)
      throw_damaged("packed values have a wrong size");
    alignas(64) uint32_t offsets[batch_capacity + parquet::padding];
    for (size_t first = 0; first < count; first += batch_capacity) {
      const size_t some = std::min(batch_capacity, count - first);
      parquet::unpack(bytes.data(), bits, first, some, offsets);
      scan_kernels::convert({offsets, sizeof *offsets}, some, range.min, out + first * width, width);
    }
  }

  Coding coding;
  std::string_view bytes;
};

class StoredStrings {
 public:
  StoredStrings(ByteReader& reader, size_t count)
      : count_(count),
        shortest_(reader.take_varint()),
        longest_(reader.take_varint()),
        text_size_(reader.take_varint()),
        lengths_(reader),
        text_(reader) {
    if (shortest_ > longest_ || longest_ > String::max_size ||
        text_size_ > text_.bytes.size() * greatest_lz4_ratio)
      throw_damaged("its texts have wrong lengths");
  }

  size_t bytes() const { return count_ * sizeof(String) + text_size_; }

  const String* read(std::byte* out) const {
    std::vector<int32_t> lengths(count_);
    lengths_.read_integers(lengths.data(), sizeof(int32_t), count_,
                           {static_cast<int64_t>(shortest_), static_cast<int64_t>(longest_)});
    if (std::accumulate(lengths.begin(), lengths.end(), uint64_t{0}) != text_size_)
      throw_damaged("its texts have wrong lengths");
    auto* const strings = reinterpret_cast<String*>(out);
    char* next = reinterpret_cast<char*>(strings + count_);
    text_.read_bytes(next, text_size_);
    for (size_t i = 0; i < count_; next += lengths[i++])
      strings[i] = String({next, static_cast<size_t>(lengths[i])});
    return strings;
  }

 private:
  size_t count_;
  uint64_t shortest_, longest_, text_size_;
  Part lengths_, text_;
};

IntegerRange offsets_of(const ColumnData& data) {
  return {data.range.min - data.base, data.range.max - data.base};
}

}  // namespace

std::string write_segment_values(const SegmentFacts& facts, const ColumnData& data) {
  std::string out;
  if (facts.null_count > 0) write_integers(out, {data.nulls, 1}, facts.rows, {0, 1});
  if (facts.type.fits_int64() || facts.has_dictionary) {
    write_integers(out, data.values, facts.rows, offsets_of(data));
    if (facts.has_dictionary) write_strings(out, {data.dictionary, static_cast<size_t>(data.range.max) + 1});
  } else if (facts.type.has_bytes_elsewhere()) {
    write_strings(out, {static_cast<const String*>(data.values.data), facts.rows});
  } else {
    write_bytes(out, {static_cast<const char*>(data.values.data), facts.rows * data.width},
                eighths_of_floats);
  }
  return out;
}

PinnedValues read_segment_values(MemoryBudget& budget, const SegmentFacts& facts, std::string_view bytes) {
  ByteReader reader(bytes);
  ColumnData data = facts.layout();
  const bool has_integers = facts.type.fits_int64() || facts.has_dictionary;
  std::optional<Part> nulls, values;
  std::optional<StoredStrings> strings;
  if (facts.null_count > 0) nulls.emplace(reader);
  if (has_integers || !facts.type.has_bytes_elsewhere()) values.emplace(reader);
  if (facts.type.has_bytes_elsewhere())
    strings.emplace(reader, facts.has_dictionary ? static_cast<size_t>(facts.stored.max) + 1 : facts.rows);

  const size_t strings_start = values ? round_up(facts.rows * data.values.width, alignof(Int128)) : 0;
  const size_t nulls_start = strings_start + (strings ? strings->bytes() : 0);
  Block memory(budget, nulls_start + (nulls ? facts.rows : 0));
  data.values.data = memory.data();
  if (values && has_integers)
    values->read_integers(memory.data(), data.values.width, facts.rows, offsets_of(data));
  if (values && !has_integers) values->read_bytes(memory.data(), facts.rows * data.width);
  if (const String* read = strings ? strings->read(memory.data() + strings_start) : nullptr;
      facts.has_dictionary)
    data.dictionary = read;
  if (nulls) {
    auto* const flags = memory.as<uint8_t>() + nulls_start;
    nulls->read_integers(flags, 1, facts.rows, {0, 1});
    if (std::accumulate(flags, flags + facts.rows, uint32_t{0}) != facts.null_count)
      throw_damaged("its NULLs are miscounted");
    data.nulls = flags;
  }
  return own_values(data, std::move(memory));
}

}  // namespace tenon::engine

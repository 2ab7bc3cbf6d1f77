#include "runtime/records/record_layout.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "runtime/base/simd.h"
#include "runtime/stream/scan_kernels.h"
#include "runtime/stream/vectors.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

constexpr size_t most_record_words = 4;
constexpr size_t word_bytes = sizeof(uint64_t);

// Gathers only pay in SIMD where the stride is known.
template <class T, class Stride>
void extract(BitField field, const uint64_t* rows, Stride stride, const uint32_t* positions, size_t count,
             T* __restrict out) {
  vectorized([=, mask = field.mask(), words = rows + field.word] {
    if (positions == nullptr) {
      for (size_t i = 0; i < count; ++i)
        out[i] = static_cast<T>((words[i * stride] >> field.shift & mask) + field.base);
    } else if constexpr (sizeof(T) == word_bytes) {
#pragma clang loop vectorize(disable) unroll_count(8)
      for (size_t i = 0; i < count; ++i) out[i] = static_cast<T>(words[positions[i] * stride]);
      for (size_t i = 0; i < count; ++i)
        out[i] = static_cast<T>((static_cast<uint64_t>(out[i]) >> field.shift & mask) + field.base);
    } else {
#pragma clang loop vectorize(disable) unroll_count(4)
      for (size_t i = 0; i < count; ++i)
        out[i] = static_cast<T>((words[positions[i] * stride] >> field.shift & mask) + field.base);
    }
  });
}

String& text_at(uint64_t* words) {
  return *reinterpret_cast<String*>(words);
}

}  // namespace

BitField BitField::holding(const Field& field) {
  if (!field.range) return {.bits = static_cast<unsigned>(8 * field.type.width())};
  return {.bits = static_cast<unsigned>(std::bit_width(is_empty(*field.range) ? 0 : span_of(*field.range))),
          .base = static_cast<uint64_t>(field.range->min)};
}

void BitField::add(const void* values, size_t width, size_t count, uint64_t* rows, size_t stride) const {
  scan_kernels::visit_integer_width(width, [&]<class T>(T) {
    vectorized([=, field = *this, kept = mask(), in = static_cast<const T*>(values), out = rows + word] {
      const auto bits_of = [&](size_t i) {
        return ((static_cast<uint64_t>(in[i]) - field.base) & kept) << field.shift;
      };
      if (stride == 1) {
        for (size_t i = 0; i < count; ++i) out[i] |= bits_of(i);
      } else {
        for (size_t i = 0; i < count; ++i) out[i * stride] |= bits_of(i);
      }
    });
  });
}

RecordLayout::RecordLayout(Schema schema, std::span<const size_t> columns, unsigned key_bits,
                           std::span<const KeyPart> key_parts)
    : schema_(std::move(schema)), place_of_(schema_.size(), SIZE_MAX) {
  for (const size_t column : columns) {
    if (place_of_[column] != SIZE_MAX) continue;
    place_of_[column] = places_.size();
    Place& place = places_.emplace_back(Place{column});
    const auto part = std::ranges::find(key_parts, column, &KeyPart::column);
    if (part != key_parts.end()) place = {column, part->field, {}, true};
  }
  words_ = std::bit_ceil(assign_places(64 - key_bits));
  if (words_ > most_record_words) {
    words_ = 2;
    row_words_ = assign_places(64);
  }
  for (const Place& place : places_) {
    if (schema_[place.column].type.has_bytes_elsewhere()) text_words_.push_back(place.value.word);
  }
  own_text_words_ = text_words_;
}

size_t RecordLayout::assign_places(unsigned first_word_bits) {
  std::vector<unsigned> free_bits{first_word_bits};
  size_t first_open = 0;
  const auto fit = [&](BitField field) {
    while (first_open < free_bits.size() && free_bits[first_open] == 0) ++first_open;
    field.word = first_open;
    while (field.word < free_bits.size() && free_bits[field.word] < field.bits) ++field.word;
    if (field.bits == 0) return BitField{.base = field.base};
    if (field.word == free_bits.size()) free_bits.push_back(64);
    field.shift = free_bits[field.word] -= field.bits;
    return field;
  };
  for (Place& place : places_) {
    const Field& field = schema_[place.column];
    if (place.is_in_key) continue;
    if (field.type.width() > word_bytes) {
      place.value = {.word = free_bits.size()};
      free_bits.resize(free_bits.size() + 2);
    } else {
      place.value = fit(BitField::holding(field));
    }
    if (field.nullable) place.null = fit({.bits = 1});
  }
  return free_bits.size();
}

void RecordLayout::pack(const Batch& batch, uint64_t* records, Arena& arena) const {
  std::memset(records, 0, batch.size * words_ * word_bytes);
  uint64_t* rows = records;
  const size_t stride = row_words_ == 0 ? words_ : row_words_;
  if (row_words_ != 0) {
    rows = reinterpret_cast<uint64_t*>(arena.allocate(batch.size * stride * word_bytes));
    std::memset(rows, 0, batch.size * stride * word_bytes);
    for (size_t i = 0; i < batch.size; ++i)
      records[2 * i + 1] = reinterpret_cast<uint64_t>(rows + i * stride);
  }
  for (const Place& place : places_) {
    if (place.is_in_key) continue;
    const Type type = schema_[place.column].type;
    const Vector& column = batch.columns[place.column];
    if (place.null) place.null->add(column.nulls, 1, batch.size, rows, stride);
    if (type.width() <= word_bytes) {
      place.value.add(column.values, type.width(), batch.size, rows, stride);
      continue;
    }
    const bool must_copy = type.has_bytes_elsewhere() && !place.is_borrowed;
    for (size_t i = 0; i < batch.size; ++i) {
      if (column.is_null(i)) continue;
      const String& value = column.as<String>()[i];
      text_at(rows + i * stride + place.value.word) = must_copy ? arena.keep(value) : value;
    }
  }
}

void RecordLayout::unpack(size_t column, const uint64_t* records, const uint32_t* positions, size_t count,
                          const Vector& out) const {
  const Place& place = places_[place_of_[column]];
  const size_t width = schema_[column].type.width();
  if (out.nulls != nullptr && !place.null) std::memset(out.nulls, 0, count);
  if (width > word_bytes || (row_words_ != 0 && !place.is_in_key))
    return unpack_wide(place, records, positions, count, out);
  scan_kernels::visit_integer_width(width, [&]<class T>(T) {
    visit_record_words(
        words_, [&](auto words) { extract(place.value, records, words, positions, count, out.as<T>()); });
  });
  if (place.null) extract(*place.null, records, words_, positions, count, out.nulls);
}

void RecordLayout::unpack_wide(const Place& place, const uint64_t* records, const uint32_t* positions,
                               size_t count, const Vector& out) const {
  if (row_words_ == 0) {
    const uint64_t* const values = records + place.value.word;
    auto* const to = out.as<std::array<uint64_t, 2>>();
    for (size_t i = 0, words = words_; i < count; ++i)
      std::memcpy(to + i, values + (positions == nullptr ? i : positions[i]) * words, sizeof *to);
    if (place.null) extract(*place.null, records, words_, positions, count, out.nulls);
    return prefetch_text(schema_[place.column].type, out, count);
  }
  constexpr size_t prefetch_distance = 16;
  const auto row_at = [&](size_t i) {
    return row_of(records + (positions == nullptr ? i : positions[i]) * words_);
  };
  visit_width(schema_[place.column].type.width(), [&]<class T>(T) {
    for (size_t i = 0; i < count; ++i) {
      __builtin_prefetch(row_at(std::min(i + prefetch_distance, count - 1)) + place.value.word);
      const uint64_t* row = row_at(i);
      if constexpr (sizeof(T) > word_bytes) {
        std::memcpy(out.as<T>() + i, row + place.value.word, sizeof(T));
      } else {
        out.as<T>()[i] = static_cast<T>(place.value.get(row));
      }
      if (place.null) out.nulls[i] = static_cast<uint8_t>(place.null->get(row));
    }
  });
  prefetch_text(schema_[place.column].type, out, count);
}

Cell RecordLayout::cell(const uint64_t* record, size_t column) const {
  const Place& place = places_[place_of_[column]];
  const uint64_t* row = place.is_in_key ? record : row_of(record);
  if (place.null && place.null->get(row) != 0) return {};
  if (schema_[column].type.width() <= word_bytes) return Cell::of(place.value.get(row));
  return Cell::of(std::array{row[place.value.word], row[place.value.word + 1]});
}

void RecordLayout::prefetch(const uint64_t* records, std::span<const uint32_t> positions) const {
  constexpr size_t line_words = 8;
  for (const uint32_t position : positions.first(row_words_ == 0 ? 0 : positions.size())) {
    const uint64_t* row = row_of(records + position * words_);
    for (size_t word = 0; word < row_words_; word += line_words) __builtin_prefetch(row + word, 0, 2);
    __builtin_prefetch(row + row_words_ - 1, 0, 2);
  }
  for (const size_t word : text_words_) {
    for (const uint32_t position : positions) {
      const auto& text = *reinterpret_cast<const String*>(row_of(records + position * words_) + word);
      if (!text.is_inline()) __builtin_prefetch(text.data(), 0, 2);
    }
  }
}

void RecordLayout::borrow_text(size_t column) {
  Place& place = places_[place_of_[column]];
  place.is_borrowed = true;
  if (schema_[column].type.has_bytes_elsewhere()) std::erase(own_text_words_, place.value.word);
}

void RecordLayout::append_referenced(Records records, std::vector<std::byte>& out) const {
  const auto append = [&](const void* bytes, size_t size) {
    out.insert(out.end(), static_cast<const std::byte*>(bytes), static_cast<const std::byte*>(bytes) + size);
  };
  for (size_t i = 0; i < records.count; ++i)
    append(row_of(records.words + i * words_), row_words_ * word_bytes);
  for (size_t i = 0; i < records.count; ++i) {
    for (const size_t word : own_text_words_) {
      const auto& text = *reinterpret_cast<const String*>(row_of(records.words + i * words_) + word);
      if (!text.is_inline()) append(text.data(), text.size());
    }
  }
}

void RecordLayout::relink(uint64_t* records, size_t count, std::byte* referenced) const {
  const char* next_text = reinterpret_cast<const char*>(referenced) + count * row_words_ * word_bytes;
  for (size_t i = 0; i < count; ++i) {
    uint64_t* row =
        row_words_ == 0 ? records + i * words_ : reinterpret_cast<uint64_t*>(referenced) + i * row_words_;
    if (row_words_ != 0) records[2 * i + 1] = reinterpret_cast<uint64_t>(row);
    for (const size_t word : own_text_words_) {
      String& text = text_at(row + word);
      if (!text.is_inline()) text = String({std::exchange(next_text, next_text + text.size()), text.size()});
    }
  }
}

}  // namespace tenon::engine

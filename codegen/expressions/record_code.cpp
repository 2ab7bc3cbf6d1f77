#include "codegen/expressions/record_code.h"

#include <cassert>
#include <vector>

#include "codegen/expressions/comparison.h"

namespace tenon::engine {
namespace {

constexpr int64_t word_bytes = sizeof(uint64_t);

std::byte* allocate_row(Arena& arena, uint64_t bytes) {
  return arena.allocate(bytes);
}

int64_t offset_of(size_t word) {
  return static_cast<int64_t>(word) * word_bytes;
}

// One to one, and every bit of the result depends on all of `word`.
IrValue scramble(IrValue word) {
  constexpr auto odd = static_cast<int64_t>(0xD6E8'FEB8'6659'FD93);
  word = (word + odd) * odd;
  return (word ^ unsigned_shift_right(word, 32)) * odd;
}

IrValue bits_of(IrValue value) {
  return (value.type() == IrType::f32 ? value.bits_as(IrType::i32) : value).bits_as(IrType::i64);
}

// Puts `value` into `word`, which may not exist yet. Only under a NULL can a value be out of its range.
void insert(IrValue& word, const BitField& field, IrValue value, bool may_be_null) {
  if (field.bits == 0) return;
  IrValue bits = bits_of(value);
  if (field.base != 0) bits = bits - static_cast<int64_t>(field.base);
  if (may_be_null && field.bits < 64) bits = bits & static_cast<int64_t>(field.mask());
  if (field.shift != 0) bits = bits << field.shift;
  word = word.exists() ? word | bits : bits;
}

IrValue extract(const BitField& field, IrValue row) {
  if (field.bits == 0) return row.builder().i64(static_cast<int64_t>(field.base));
  IrValue bits = row.load(IrType::i64, offset_of(field.word));
  if (field.shift != 0) bits = unsigned_shift_right(bits, field.shift);
  if (field.shift + field.bits < 64) bits = bits & static_cast<int64_t>(field.mask());
  return field.base == 0 ? bits : bits + static_cast<int64_t>(field.base);
}

}  // namespace

IrValue pack_key(const KeyCoding& coding, std::span<const SqlValue> keys) {
  Builder& code = keys[0].code();
  if (coding.form() == KeyCoding::Form::hashed)
    return (scramble(key_word(code, keys)) & static_cast<int64_t>(UINT64_MAX << coding.shift())).named("key");
  IrValue word;
  for (const auto& [key, field] : coding.parts())
    insert(word, field, keys[key].first, keys[key].null.exists());
  if (!word.exists()) return code.i64(0);
  return (coding.form() == KeyCoding::Form::scrambled ? scramble(word) : word).named("key");
}

void store_record(const RecordLayout& layout, IrValue record, IrValue key, std::span<const SqlValue> values,
                  const std::function<IrValue()>& arena) {
  Builder& code = record.builder();
  IrValue row = record;
  std::vector<IrValue> words(layout.words());
  if (layout.row_words() == 0) {
    words[0] = key;
  } else {
    row = code.call("allocate_row", allocate_row, arena(), code.i64(offset_of(layout.row_words())))
              .named("wide_row");
    record.store(key);
    record.store(row, word_bytes);
    words.resize(layout.row_words());
  }
  for (const RecordLayout::Place& place : layout.places()) {
    if (place.is_in_key) continue;
    const SqlValue& value = values[place.column];
    assert(place.null.has_value() == value.null.exists());
    if (place.null) insert(words[place.null->word], *place.null, value.null, false);
    if (value.type.width() <= word_bytes) {
      insert(words[place.value.word], place.value, value.first, value.null.exists());
      continue;
    }
    words[place.value.word] = value.first;
    words[place.value.word + 1] = (value.is_string() ? keep_value(value, arena()) : value).high_word();
  }
  for (size_t word = 0; word < words.size(); ++word)
    row.store(words[word].exists() ? words[word] : code.i64(0), offset_of(word));
}

SqlValue load_from_record(const RecordLayout& layout, const RecordLayout::Place& place, IrValue record) {
  const Field& field = layout.schema()[place.column];
  const IrValue row = layout.row_words() == 0 || place.is_in_key
                          ? record
                          : record.load(IrType::pointer, word_bytes).named("wide_row");
  SqlValue value{field.type};
  if (field.type.width() > word_bytes) {
    value = load_value(field, row.at(offset_of(place.value.word)), field.type.width(), {});
  } else if (const IrValue bits = extract(place.value, row); field.range) {
    value = SqlValue::integer(field.type, bits, *field.range);
  } else if (field.type.fits_int64()) {
    value.first = bits != 0;  // A boolean.
  } else {
    value.first = field.type.width() == word_bytes ? bits.bits_as(IrType::f64)
                                                   : bits.bits_as(IrType::i32).bits_as(IrType::f32);
  }
  // NULL text was empty when it was stored.
  if (place.null) value.null = extract(*place.null, row) != 0;
  return value;
}

}  // namespace tenon::engine

#include "codegen/expressions/comparison.h"
#include "algebra/expressions/predicate.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <bit>

namespace tenon::engine {
namespace {

// Any two odd numbers with well-mixed bits.
constexpr auto word_multiplier = static_cast<int64_t>(0xd6e8feb86659fd93);
constexpr auto null_word = static_cast<int64_t>(0x2545f4914f6cdd1d);

template <class T>
T from_words(uint64_t first, uint64_t second) {
  return std::bit_cast<T>(std::array{first, second});
}

int64_t compare_text(uint64_t a_first, uint64_t a_second, uint64_t b_first, uint64_t b_second) {
  return compare(from_words<String>(a_first, a_second), from_words<String>(b_first, b_second));
}

int64_t compare_intervals(uint64_t a_first, uint64_t a_second, uint64_t b_first, uint64_t b_second) {
  const Int128 a = from_words<Interval>(a_first, a_second).span();
  const Int128 b = from_words<Interval>(b_first, b_second).span();
  return a < b ? -1 : a > b ? 1 : 0;
}

uint64_t hash_long_text(uint64_t first, uint64_t second) {
  const auto text = from_words<String>(first, second);
  return XXH3_64bits(text.data(), text.size());
}

uint64_t hash_interval(uint64_t first, uint64_t second) {
  return static_cast<uint64_t>(from_words<Interval>(first, second).span());
}

IrValue three_way(const SqlValue& a, const SqlValue& b) {
  return a.is_string()
             ? a.code().call("compare_text", compare_text, a.first, a.second, b.first, b.second)
             : a.code().call("compare_intervals", compare_intervals, a.first, a.second, b.first, b.second);
}

IrValue is_long(const SqlValue& text) {
  return text.first.to(IrType::i32) > String::max_inline_size;
}

IrValue texts_equal(const SqlValue& a, const SqlValue& b) {
  const IrValue same_start = a.first == b.first;
  const IrValue same_words = same_start & (a.second == b.second);
  // Only a short constant has a constant second word.
  if (a.second.is_constant() || b.second.is_constant()) return same_words;
  const Variable equal(same_words, "equal");
  a.code().if_then(same_start & !same_words & is_long(a), "long_text",
                   [&] { equal.set(three_way(a, b) == 0); });
  return equal.get();
}

IrValue is_less(const SqlValue& a, const SqlValue& b) {
  switch (a.type.physical()) {
    case Physical::int8: return (!a.first) & b.first;
    case Physical::float32:
    case Physical::float64: return (a.first == a.first) & !(a.first >= b.first);
    case Physical::string:
    case Physical::interval: return three_way(a, b) < 0;
    case Physical::int16:
    case Physical::int32:
    case Physical::int64:
    case Physical::int128: break;
  }
  if (a.range && b.range) return a.first < b.first;
  const IrValue a_high = a.high_word();
  const IrValue b_high = b.high_word();
  return (a_high < b_high) | ((a_high == b_high) & unsigned_less(a.first, b.first));
}

IrValue not_distinct(const SqlValue& a, const SqlValue& b) {
  const IrValue equal = values_equal(a, b);
  if (!a.null.exists() && !b.null.exists()) return equal;
  return (a.is_null() == b.is_null()) & (a.is_null() | equal);
}

IrValue stir(IrValue word) {
  const IrValue product = word * word_multiplier;
  return product ^ unsigned_shift_right(product, 32);
}

IrValue word_of(const SqlValue& value) {
  Builder& code = value.code();
  switch (value.type.physical()) {
    case Physical::float32:
    case Physical::float64: {
      const IrValue number = value.first.to(IrType::f64) + 0;  // Adding zero turns -0 into 0.
      const IrValue bits = select(number == number, number.bits_as(IrType::i64), code.i64(1));
      return bits ^ unsigned_shift_right(bits, 32);
    }
    case Physical::string: {
      const Variable rest(value.second, "text_hash");
      code.if_then(is_long(value), "long_text",
                   [&] { rest.set(code.call("hash_long_text", hash_long_text, value.first, value.second)); });
      return stir(value.first) + rest.get();
    }
    case Physical::interval: return code.call("hash_interval", hash_interval, value.first, value.second);
    case Physical::int8:
    case Physical::int16:
    case Physical::int32:
    case Physical::int64:
    case Physical::int128: break;
  }
  // The lower word of a wide numeric is the same in both its forms.
  return value.first.to(IrType::i64);
}

}  // namespace

IrValue values_equal(const SqlValue& a, const SqlValue& b) {
  switch (a.type.physical()) {
    case Physical::float32:
    case Physical::float64: return (a.first == b.first) | ((a.first != a.first) & (b.first != b.first));
    case Physical::string: return texts_equal(a, b);
    case Physical::interval: return three_way(a, b) == 0;
    case Physical::int8:
    case Physical::int16:
    case Physical::int32:
    case Physical::int64:
    case Physical::int128: break;
  }
  if (!a.second.exists() && !b.second.exists()) return a.first == b.first;
  return (a.first == b.first) & (a.high_word() == b.high_word());
}

SqlValue compare(Comparison comparison, const SqlValue& a, const SqlValue& b) {
  const IrValue null = compares_nulls(comparison) ? IrValue() : either_null(a.null, b.null);
  const bool narrow = a.range && b.range;
  switch (comparison) {
    case Comparison::equal: return SqlValue::boolean(values_equal(a, b), null);
    case Comparison::not_equal:
      return SqlValue::boolean(narrow ? a.first != b.first : !values_equal(a, b), null);
    case Comparison::less: return SqlValue::boolean(is_less(a, b), null);
    case Comparison::greater: return SqlValue::boolean(is_less(b, a), null);
    case Comparison::less_equal: return SqlValue::boolean(narrow ? a.first <= b.first : !is_less(b, a), null);
    case Comparison::greater_equal:
      return SqlValue::boolean(narrow ? a.first >= b.first : !is_less(a, b), null);
    case Comparison::not_distinct: return SqlValue::boolean(not_distinct(a, b));
    case Comparison::distinct: break;
  }
  return SqlValue::boolean(!not_distinct(a, b));
}

void require_same(const SqlValue& a, const SqlValue& b, const Label& differs) {
  if (!a.is_string()) return differs.jump_unless(not_distinct(a, b));
  if (a.null.exists() || b.null.exists()) differs.jump_if(a.is_null() != b.is_null());
  differs.jump_if(a.first != b.first);
  a.code().if_then(a.second != b.second, "other_address", [&] {
    differs.jump_unless(is_long(a));
    differs.jump_if(three_way(a, b) != 0);
  });
}

IrValue key_word(Builder& code, std::span<const SqlValue> keys) {
  IrValue result = code.i64(0);
  for (const SqlValue& key : keys) {
    IrValue word = word_of(key);
    if (key.null.exists()) word = select(key.null, code.i64(null_word), word);
    result = &key == keys.data() ? word : stir(result) + word;
  }
  return result.named("key_word");
}

}  // namespace tenon::engine

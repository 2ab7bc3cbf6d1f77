#include "codegen/expressions/sql_value.h"

#include <algorithm>
#include <bit>
#include <limits>

namespace tenon::engine {
namespace {

constexpr size_t word = sizeof(uint64_t);

IrType register_type(Type type) {
  switch (type.physical()) {
    case Physical::int8: return IrType::i1;
    case Physical::float32: return IrType::f32;
    case Physical::float64: return IrType::f64;
    case Physical::int16:
    case Physical::int32:
    case Physical::int64:
    case Physical::int128:
    case Physical::string:
    case Physical::interval: break;
  }
  return IrType::i64;
}

IrType memory_type(Type type, size_t width) {
  if (register_type(type) != IrType::i64) return register_type(type);
  return width == 1 ? IrType::i8 : width == 2 ? IrType::i16 : width == 4 ? IrType::i32 : IrType::i64;
}

template <class T>
constexpr IntegerRange limits_of{std::numeric_limits<T>::min(), std::numeric_limits<T>::max()};

uint64_t keep_text(Arena& arena, uint64_t first, uint64_t second) {
  return arena.keep(std::bit_cast<String>(std::array{first, second})).words()[1];
}

}  // namespace

SqlValue SqlValue::or_null(IrValue condition) const {
  if (!condition.exists()) return *this;
  SqlValue result = *this;
  result.null = either_null(null, condition);
  if (is_string()) {
    result.first = select(condition, code().i64(0), first);
    result.second = select(condition, code().i64(0), second);
  }
  return result;
}

SqlValue SqlValue::named(std::string_view name) const {
  first.named(name);
  if (second.exists()) second.named(std::string(name) + ".2");
  if (null.exists()) null.named(std::string(name) + ".null");
  return *this;
}

IntegerRange range_of(Type type) {
  if (type.id == TypeId::numeric && type.fits_int64()) {
    const auto largest = static_cast<int64_t>(power_of_ten(type.precision) - 1);
    return {-largest, largest};
  }
  if (type.physical() == Physical::int16) return limits_of<int16_t>;
  return type.physical() == Physical::int32 ? limits_of<int32_t> : limits_of<int64_t>;
}

IrValue either_null(IrValue a, IrValue b) {
  if (a.exists() && b.exists()) return a | b;
  return a.exists() ? a : b;
}

SqlValue constant_value(Frame& frame, const Value& value) {
  Builder& code = frame.code();
  const Type type = value.type();
  const Cell& cell = value.cell();
  if (value.is_null()) return null_value(code, type);
  const auto words = cell.as<std::array<int64_t, 2>>();
  switch (type.physical()) {
    case Physical::int8: return SqlValue::boolean(code.boolean(cell.as<bool>()));
    case Physical::float32: return {type, code.constant_float(IrType::f32, cell.as<float>())};
    case Physical::float64: return {type, code.constant_float(IrType::f64, cell.as<double>())};
    case Physical::interval: break;
    case Physical::string:
      if (!cell.string().is_inline()) {
        const auto owner = std::make_shared<Value>(value);
        const IrValue text = frame.address_of("text", {owner, owner->cell().string().data()});
        return {type, code.i64(words[0]), text.bits_as(IrType::i64)};
      }
      break;
    case Physical::int16:
    case Physical::int32:
    case Physical::int64:
    case Physical::int128:
      const Int128 number = cell.integer(type.physical());
      if (const auto narrow = static_cast<int64_t>(number); narrow == number) {
        return SqlValue::integer(type, code.i64(narrow), {narrow, narrow});
      }
  }
  return {type, code.i64(words[0]), code.i64(words[1])};
}

SqlValue null_value(Builder& code, Type type) {
  SqlValue value{type, code.constant(register_type(type), 0), {}, code.boolean(true)};
  if (type.physical() == Physical::string || type.physical() == Physical::interval) {
    value.second = code.i64(0);
  } else if (value.first.type() == IrType::i64) {
    value.range = IntegerRange{0, 0};
  }
  return value;
}

SqlValue load_value(const Field& field, IrValue address, size_t width, IrValue null) {
  SqlValue value{field.type, address.load(memory_type(field.type, width)).to(register_type(field.type))};
  if (width > word) {
    value.second = address.load(IrType::i64, word);
  } else if (value.first.type() == IrType::i64) {
    value.range = field.range.value_or(range_of(field.type));
  }
  return value.or_null(null);
}

void store_value(const SqlValue& value, IrValue address, size_t width) {
  address.store(value.first.to(memory_type(value.type, width)));
  if (width > word) address.store(value.high_word(), word);
}

SqlValue load_cell(const Field& field, IrValue cell) {
  const IrValue null = field.nullable ? cell.load(IrType::i1, offsetof(Cell, is_null)) : IrValue();
  return load_value(field, cell, field.type.width(), null);
}

void store_cell(const SqlValue& value, IrValue cell) {
  store_value(value, cell, std::max(value.type.width(), word));
  cell.store(value.is_null(), offsetof(Cell, is_null));
}

SqlValue keep_value(const SqlValue& value, IrValue arena) {
  if (!value.is_string()) return value;
  Builder& code = value.code();
  const Variable second(value.second, "kept");
  code.if_then(value.first.to(IrType::i32) > String::max_inline_size, "long_text",
               [&] { second.set(code.call("keep_text", keep_text, arena, value.first, value.second)); });
  return {value.type, value.first, second.get(), value.null};
}

SqlVariable::SqlVariable(Builder& code, Type type, std::string_view name)
    : type_(type), first_(code, register_type(type), name), null_(code, IrType::i1, "null") {
  if (type.width() > word) second_.emplace(code, IrType::i64, name);
}

void SqlVariable::set(const SqlValue& value) {
  first_.set(value.first);
  if (second_) second_->set(value.high_word());
  null_.set(value.is_null());
  nullable_ |= value.null.exists();
  has_two_words_ |= value.second.exists();
  in_arena_ |= value.in_arena;
  if (value.range) {
    const IntegerRange before = range_.value_or(*value.range);
    range_ = IntegerRange{std::min(before.min, value.range->min), std::max(before.max, value.range->max)};
  }
}

SqlValue SqlVariable::get() const {
  SqlValue value{type_, first_.get()};
  if (has_two_words_) {
    value.second = second_->get();
  } else {
    value.range = range_;
  }
  if (nullable_) value.null = null_.get();
  value.in_arena = in_arena_;
  return value;
}

}  // namespace tenon::engine

#pragma once

#include <cstdint>
#include <string_view>

namespace llvm {
class Value;
}

namespace tenon::engine {

class Builder;

// There is no 128-bit type: LLVM's fast instruction selector gives up on every block that holds one.
enum class IrType : uint8_t { none, i1, i8, i16, i32, i64, f32, f64, pointer };

constexpr int64_t size_of(IrType type) {
  constexpr int64_t sizes[] = {0, 1, 1, 2, 4, 8, 4, 8, 8};
  return sizes[static_cast<size_t>(type)];
}

// A machine value in generated code. Using an operator or method on it appends an instruction.
class IrValue {
 public:
  IrValue() = default;
  IrValue(Builder& builder, llvm::Value* value, IrType type)
      : builder_(&builder), value_(value), type_(type) {}

  bool exists() const { return value_ != nullptr; }
  bool is_constant() const;
  IrType type() const { return type_; }
  Builder& builder() const { return *builder_; }
  llvm::Value* handle() const { return value_; }

  // Gives the value a name for readers of the IR, unless it has one.
  IrValue named(std::string_view name) const;

  // Keeps the number: integers are signed, and an i1 is 0 or 1.
  IrValue to(IrType type) const;
  // Keeps the bits: widens with zeros, and passes between integers, floats and pointers of one size.
  IrValue bits_as(IrType type) const;

  // For pointers. An i1 lies in memory as a byte.
  IrValue at(int64_t bytes) const;
  IrValue element(IrValue index, int64_t element_size) const;
  IrValue load(IrType type, int64_t offset = 0) const;
  // For a flag that another thread sets.
  IrValue load_afresh(IrType type) const;
  void store(IrValue value, int64_t offset = 0) const;

 private:
  Builder* builder_ = nullptr;
  llvm::Value* value_ = nullptr;
  IrType type_ = IrType::none;
};

// A right operand: a value, or a number that takes the left operand's type.
struct Operand {
  Operand(IrValue ir_value) : value(ir_value) {}
  Operand(int64_t constant) : number(constant) {}

  IrValue value;
  int64_t number = 0;
};

// Integer arithmetic wraps, and is signed where that matters.
IrValue operator+(IrValue a, Operand b);
IrValue operator-(IrValue a, Operand b);
IrValue operator*(IrValue a, Operand b);
IrValue operator/(IrValue a, Operand b);
IrValue operator%(IrValue a, Operand b);
IrValue operator&(IrValue a, Operand b);
IrValue operator|(IrValue a, Operand b);
IrValue operator^(IrValue a, Operand b);
IrValue operator<<(IrValue a, Operand b);
IrValue operator>>(IrValue a, Operand b);
IrValue unsigned_shift_right(IrValue a, Operand b);
IrValue operator!(IrValue a);

// Floats compare as in C++.
IrValue operator==(IrValue a, Operand b);
IrValue operator!=(IrValue a, Operand b);
IrValue operator<(IrValue a, Operand b);
IrValue operator<=(IrValue a, Operand b);
IrValue operator>(IrValue a, Operand b);
IrValue operator>=(IrValue a, Operand b);
IrValue unsigned_less(IrValue a, Operand b);

IrValue select(IrValue condition, IrValue if_true, IrValue if_false);

struct CheckedResult {
  IrValue value;
  IrValue overflowed;
};
CheckedResult checked_add(IrValue a, IrValue b);
CheckedResult checked_subtract(IrValue a, IrValue b);
CheckedResult checked_multiply(IrValue a, IrValue b);

}  // namespace tenon::engine

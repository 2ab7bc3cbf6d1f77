#pragma once

#include <optional>
#include <span>

#include "codegen/expressions/frame.h"
#include "runtime/stream/batch.h"
#include "runtime/types/value.h"

namespace tenon::engine {

// A SQL value in registers. A boolean is an i1, a float is itself, and whatever is an integer underneath is
// an i64 with known bounds. Text, intervals, and numerics that may exceed 64 bits are two words.
//
// The value under a NULL is arbitrary and may be out of range, except that NULL text is empty, so that it
// can be compared and hashed without a branch.
struct SqlValue {
  Type type;
  IrValue first;
  IrValue second;
  IrValue null;                       // Does not exist if the value is never NULL.
  std::optional<IntegerRange> range;  // Present exactly for the i64 form.
  bool in_arena = false;              // Text that may lie in the frame's arena.

  static SqlValue boolean(IrValue value, IrValue null = {}) { return {TypeId::boolean, value, {}, null}; }
  static SqlValue integer(Type type, IrValue value, IntegerRange range, IrValue null = {}) {
    return {type, value, {}, null, range};
  }

  Builder& code() const { return first.builder(); }
  bool is_string() const { return type.has_bytes_elsewhere(); }
  IrValue is_null() const { return null.exists() ? null : code().boolean(false); }
  IrValue is_true() const { return null.exists() ? first & !null : first; }
  // The upper word of a 128-bit numeric in either form.
  IrValue high_word() const { return second.exists() ? second : first >> 63; }

  // The same value, but NULL where `condition` holds too.
  SqlValue or_null(IrValue condition) const;
  SqlValue named(std::string_view name) const;

  // What is known of it. Unlike in a stream, a range here may belong to a 128-bit type.
  Field field() const { return {type, null.exists(), range}; }
};

// All that a type can hold, or for a wider type all of an i64.
IntegerRange range_of(Type type);
// Does not exist if neither does.
IrValue either_null(IrValue a, IrValue b);

SqlValue constant_value(Frame& frame, const Value& value);
SqlValue null_value(Builder& code, Type type);

// A value in `width` bytes of memory; an integer may be stored in fewer than its type has.
SqlValue load_value(const Field& field, IrValue address, size_t width, IrValue null);
void store_value(const SqlValue& value, IrValue address, size_t width);

SqlValue load_cell(const Field& field, IrValue cell);
void store_cell(const SqlValue& value, IrValue cell);

// The value, with any text copied to `arena`.
SqlValue keep_value(const SqlValue& value, IrValue arena);

// A value that branches assign. What is known of it is what is known of all that was assigned.
class SqlVariable {
 public:
  SqlVariable(Builder& code, Type type, std::string_view name);

  void set(const SqlValue& value);
  SqlValue get() const;

 private:
  Type type_;
  Variable first_;
  std::optional<Variable> second_;
  Variable null_;
  bool nullable_ = false;
  bool has_two_words_ = false;
  bool in_arena_ = false;
  std::optional<IntegerRange> range_;
};

}  // namespace tenon::engine

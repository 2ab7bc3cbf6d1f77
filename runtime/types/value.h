#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "runtime/types/cell.h"

namespace tenon::engine {

// A typed value that owns its text: a constant of a plan, a bound in statistics.
class Value {
 public:
  Value() = default;  // NULL, of unknown type
  Value(Type type, const Cell& cell);

  static Value null(Type type) { return {type, Cell{}}; }
  static Value boolean(bool value) { return {TypeId::boolean, Cell::of(value)}; }
  static Value integer(int32_t value) { return {TypeId::integer, Cell::of(value)}; }
  static Value bigint(int64_t value) { return {TypeId::bigint, Cell::of(value)}; }
  static Value text(std::string_view text) { return {TypeId::text, Cell::of(String(text))}; }

  Type type() const { return type_; }
  bool is_null() const { return cell_.is_null; }
  // Valid for as long as this value or a copy of it lives.
  const Cell& cell() const { return cell_; }

  // Identity, not SQL's equality: the same type and the same bits or bytes.
  bool operator==(const Value& other) const;

 private:
  Type type_;
  Cell cell_;
  std::shared_ptr<const std::string> text_;
};

}  // namespace tenon::engine

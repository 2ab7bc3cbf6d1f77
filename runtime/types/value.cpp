#include "runtime/types/value.h"

namespace tenon::engine {

Value::Value(Type type, const Cell& cell) : type_(type) {
  if (cell.is_null) return;
  if (type.has_bytes_elsewhere() && !cell.string().is_inline()) {
    text_ = std::make_shared<const std::string>(cell.string().view());
    cell_ = Cell::of(String(*text_));
  } else {
    std::memcpy(cell_.bytes, cell.bytes, type.width());
    cell_.is_null = false;
  }
}

bool Value::operator==(const Value& other) const {
  if (type_ != other.type_ || is_null() != other.is_null()) return false;
  if (type_.has_bytes_elsewhere()) return cell_.string() == other.cell_.string();
  return std::memcmp(cell_.bytes, other.cell_.bytes, type_.width()) == 0;
}

}  // namespace tenon::engine

#include "frontend/session/result_batch.h"

#include <fmt/format.h>

#include "runtime/text/text_form.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {

bool ResultBatch::is_null(size_t row, size_t column) const {
  if (row >= rows.size || column >= schema_.size()) {
    throw tenon::Error(
        "22003", fmt::format("there is no row {} and column {} in a batch of {} rows and {} columns", row,
                             column, rows.size, schema_.size()));
  }
  return rows.columns[column].is_null(row);
}

Cell ResultBatch::value(size_t row, size_t column, std::string_view wanted, bool (*can_give)(Type)) const {
  if (is_null(row, column))
    throw tenon::Error("22004", fmt::format("the value in row {} and column {} is NULL", row, column));
  const Type type = schema_[column].type;
  if (!can_give(type))
    throw tenon::Error("42804", fmt::format("a column of type {} cannot be read as {}", type.name(), wanted));
  return rows.columns[column].get(row, type.width());
}

bool ResultBatch::get_bool(size_t row, size_t column) const {
  return value(row, column, "a bool", [](Type type) { return type.id == TypeId::boolean; }).as<bool>();
}

int64_t ResultBatch::get_int64(size_t row, size_t column) const {
  const Cell cell = value(row, column, "an integer", [](Type type) {
    return type.is_integer() || (type.is_temporal() && type.fits_int64());
  });
  return static_cast<int64_t>(cell.integer(schema_[column].type.physical()));
}

double ResultBatch::get_double(size_t row, size_t column) const {
  const Cell cell = value(row, column, "a double", [](Type type) { return type.is_number(); });
  const Type type = schema_[column].type;
  if (type.is_float()) return type.id == TypeId::real ? cell.as<float>() : cell.as<double>();
  return numeric_to_double(cell.integer(type.physical()), type.scale);
}

std::string_view ResultBatch::get_string(size_t row, size_t column) const {
  value(row, column, "a string", [](Type type) { return type.has_bytes_elsewhere(); });
  return rows.columns[column].as<String>()[row].view();
}

void ResultBatch::append_text(size_t row, size_t column, std::string& out) const {
  if (!is_null(row, column))
    append_text_form(out, schema_[column].type, rows.columns[column].get(row, schema_[column].type.width()),
                     zone_);
}

}  // namespace tenon::engine

#include "frontend/session/result_batch.h"

#include <fmt/format.h>

#include "runtime/text/text_form.h"
#include "runtime/types/nested.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

// The children of one nested value, as columns. Long strings still point into the value.
struct NestedColumns {
  explicit NestedColumns(const NestedView& value) : count(value.type().has_elements() ? value.size() : 1) {
    const Type type = value.type();
    const size_t columns = type.fields().size();
    values.resize(columns * count);
    nulls.resize(columns * count);
    for (size_t i = 0; i < columns; ++i) {
      const Type child = schema.emplace_back(Field{type.fields()[i].type}).type;
      const Vector vector = vectors.emplace_back(Vector{values.data() + i * count, nulls.data() + i * count});
      for (size_t row = 0; row < count; ++row) {
        vector.set(row, child.width(),
                   type.id == TypeId::map ? value.child(row)[i] : value[type.id == TypeId::list ? row : i]);
      }
    }
  }

  size_t count;
  Schema schema;
  std::vector<Int128> values;
  std::vector<uint8_t> nulls;
  std::vector<Vector> vectors;
};

class NestedBatch final : NestedColumns, public ResultBatch {
 public:
  NestedBatch(const NestedView& nested, const TimeZone& zone)
      : NestedColumns(nested), ResultBatch(schema, zone) {
    rows = {count, vectors};
  }
};

}  // namespace

std::unique_ptr<RowBatch> ResultBatch::get_nested(size_t row, size_t column) const {
  const Cell cell = value(row, column, "a list, struct or map", [](Type type) { return type.is_nested(); });
  return std::make_unique<NestedBatch>(NestedView(schema_[column].type, cell.string().view()), zone_);
}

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
  value(row, column, "a string", [](Type type) { return type.has_bytes_elsewhere() && !type.is_nested(); });
  return rows.columns[column].as<String>()[row].view();
}

void ResultBatch::append_text(size_t row, size_t column, std::string& out) const {
  if (!is_null(row, column))
    append_text_form(out, schema_[column].type, rows.columns[column].get(row, schema_[column].type.width()),
                     zone_);
}

}  // namespace tenon::engine

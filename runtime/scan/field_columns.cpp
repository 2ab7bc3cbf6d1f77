#include "runtime/scan/field_columns.h"

namespace tenon::engine {

std::span<const StructField> FieldColumns::fields_of(Type type) {
  if (type.id == TypeId::list) type = type.element();
  return type.id == TypeId::structure ? type.fields() : std::span<const StructField>();
}

FieldColumns::FieldColumns(std::vector<ColumnDefinition> columns) : own_(std::move(columns)) {
  for (const ColumnDefinition& column : own_) types_.push_back(column.type);
  for (size_t column = 0; column < types_.size(); ++column) {
    const Type type = types_[column];
    first_fields_.push_back(types_.size());
    for (size_t field = 0; field < fields_of(type).size(); ++field) {
      const Type own = fields_of(type)[field].type;
      types_.push_back(type.id == TypeId::list ? Type::list(own) : own);
      places_.push_back({column, field});
    }
  }
}

ColumnDefinition FieldColumns::column_at(size_t column) const {
  if (column < own_.size()) return own_[column];
  const auto [parent, field] = place_of(column);
  return {column_at(parent).name + "." + fields_of(types_[parent])[field].name, types_[column]};
}

}  // namespace tenon::engine

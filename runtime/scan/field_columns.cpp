#include "runtime/scan/field_columns.h"

namespace tenon::engine {

FieldColumns::FieldColumns(std::vector<ColumnDefinition> columns) : own_(std::move(columns)) {
  for (const ColumnDefinition& column : own_) types_.push_back(column.type);
  for (size_t column = 0; column < types_.size(); ++column) {
    const Type type = types_[column];
    first_fields_.push_back(types_.size());
    for (size_t field = 0; type.id == TypeId::structure && field < type.fields().size(); ++field) {
      types_.push_back(type.fields()[field].type);
      places_.push_back({column, field});
    }
  }
}

ColumnDefinition FieldColumns::column_at(size_t column) const {
  if (column < own_.size()) return own_[column];
  const auto [parent, field] = place_of(column);
  return {column_at(parent).name + "." + types_[parent].fields()[field].name, types_[column]};
}

}  // namespace tenon::engine

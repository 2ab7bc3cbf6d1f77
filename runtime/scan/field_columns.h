#pragma once

#include "runtime/scan/data_source.h"

namespace tenon::engine {

// Numbers the fields of a source's structs, and their fields in turn, as further columns after its own. Of a
// list of structs, such a column is the list of one field.
class FieldColumns {
 public:
  struct Place {
    size_t column, field;  // The column has a lower number, and may be a field itself.
  };

  // Of a struct, or of the structs in a list. None for other types.
  static std::span<const StructField> fields_of(Type type);

  FieldColumns() = default;
  explicit FieldColumns(std::vector<ColumnDefinition> columns);

  const std::vector<ColumnDefinition>& own() const { return own_; }
  size_t size() const { return types_.size(); }
  Type type(size_t column) const { return types_[column]; }
  // A field is named by its path.
  ColumnDefinition column_at(size_t column) const;
  // For one of fields_of() its type.
  size_t field_of(size_t column, size_t field) const { return first_fields_[column] + field; }
  // Only of a field.
  Place place_of(size_t column) const { return places_[column - own_.size()]; }

 private:
  std::vector<ColumnDefinition> own_;
  std::vector<Type> types_;
  std::vector<size_t> first_fields_;
  std::vector<Place> places_;
};

}  // namespace tenon::engine

#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>

#include <memory>

#include "frontend/api/tenon.h"
#include "frontend/python/interpreter.h"
#include "runtime/io/arrow/c_data.h"

// Values in the forms that tenon/values.py gives and takes, and Arrow's structures in capsules.
namespace tenon::python {

using engine::Owned;
inline constexpr const char* schema_capsule = "arrow_schema";
inline constexpr const char* array_capsule = "arrow_array";
inline constexpr const char* stream_capsule = "arrow_array_stream";

inline nb::list nested_value(const RowBatch& children, const ResultColumn& described);

// Dates and times are integers here, numerics and intervals text, and a uuid bytes. The Python layer converts
// them.
inline nb::object value_at(const RowBatch& batch, size_t row, size_t column, const ResultColumn& described) {
  if (batch.is_null(row, column)) return nb::none();
  switch (described.type) {
    case ColumnType::boolean: return nb::bool_(batch.get_bool(row, column));
    case ColumnType::real:
    case ColumnType::double_precision: return nb::float_(batch.get_double(row, column));
    case ColumnType::list:
    case ColumnType::structure:
    case ColumnType::map: return nested_value(*batch.get_nested(row, column), described);
    case ColumnType::json:
    case ColumnType::text: return nb::cast(batch.get_string(row, column));
    case ColumnType::uuid:
    case ColumnType::bytea:
      return nb::bytes(batch.get_string(row, column).data(), batch.get_string(row, column).size());
    case ColumnType::numeric:
    case ColumnType::interval: return nb::cast(batch.text(row, column));
    case ColumnType::smallint:
    case ColumnType::integer:
    case ColumnType::bigint:
    case ColumnType::date:
    case ColumnType::time:
    case ColumnType::timestamp:
    case ColumnType::timestamptz: break;
  }
  return nb::int_(batch.get_int64(row, column));
}

// A list of its elements, fields, or pairs of key and value.
inline nb::list nested_value(const RowBatch& children, const ResultColumn& described) {
  const auto child = [&](size_t row, size_t column) {
    return value_at(children, row, column, described.children[column]);
  };
  nb::list items;
  if (described.type == ColumnType::structure) {
    for (size_t field = 0; field < described.children.size(); ++field) items.append(child(0, field));
    return items;
  }
  for (size_t row = 0; row < children.size(); ++row) {
    items.append(described.type == ColumnType::map ? nb::object(nb::make_tuple(child(row, 0), child(row, 1)))
                                                   : child(row, 0));
  }
  return items;
}

inline nb::list describe(const std::vector<ResultColumn>& columns) {
  nb::list described;
  for (const ResultColumn& column : columns)
    described.append(nb::make_tuple(column.name, column.type_name, describe(column.children)));
  return described;
}

inline Parameter parameter_of(nb::handle value) {
  if (value.is_none()) return nullptr;
  if (nb::isinstance<nb::bool_>(value)) return nb::cast<bool>(value);
  if (nb::isinstance<nb::int_>(value)) return nb::cast<int64_t>(value);
  if (nb::isinstance<nb::float_>(value)) return nb::cast<double>(value);
  if (!nb::isinstance<nb::tuple>(value)) return nb::cast<std::string>(value);
  const auto type = nb::cast<ColumnType>(value[0]);
  if (nb::len(value) == 2) return TypedValue{type, nb::cast<std::string>(value[1])};
  NestedValue nested{type};
  for (const nb::handle child : nb::object(value[1])) nested.values.push_back(parameter_of(child));
  for (const nb::handle key : nb::object(value[2])) nested.keys.push_back(parameter_of(key));
  return nested;
}

template <class Structure>
nb::capsule capsule_of(std::unique_ptr<Owned<Structure>> structure, const char* name) {
  return {structure.release(), name,
          [](void* done) noexcept { delete static_cast<Owned<Structure>*>(done); }};
}

template <class Structure>
Structure& within(nb::handle capsule, const char* name) {
  auto* structure = static_cast<Structure*>(PyCapsule_GetPointer(capsule.ptr(), name));
  if (structure == nullptr) throw nb::python_error();
  return *structure;
}

}  // namespace tenon::python

#pragma once

#include <span>

#include "runtime/io/parquet/format/metadata.h"
#include "runtime/types/cell.h"

// How tenon stores each of its types.
namespace tenon::engine::parquet {

// The result points into `name`. Of a nested type, it is the outermost group.
SchemaElement element_for(std::string_view name, Type type);

// Appends the plain encoding of values that are not NULL. T is the type's physical one.
template <class T>
void append_plain(std::string& out, Type type, std::span<const T> values);

// The least and the greatest, as statistics hold them. Nothing if the format has no order for the values, if
// one is NaN, or if they are too long.
template <class T>
std::optional<std::pair<std::string, std::string>> find_bounds(Type type, std::span<const T> values);

}  // namespace tenon::engine::parquet

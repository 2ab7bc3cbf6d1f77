#pragma once

#include <functional>

#include "runtime/io/parquet/write/chunk_encoder.h"

// How tenon stores a column of any type as leaves with levels (Melnik et al., Dremel, 2010).
namespace tenon::engine::parquet {

// Appends the column's elements, which point into `name` and the type. Throws if Parquet cannot hold the
// type.
void append_elements(std::vector<SchemaElement>& schema, std::string_view name, Type type);

// The slices have a value, NULL or not, for each entry.
using LeafVisitor = std::function<void(Type type, std::span<const ColumnSlice> slices, const Levels& levels)>;

// Visits the leaves of a column in the order of its elements.
void shred(MemoryBudget& budget, Type type, std::span<const ColumnSlice> slices, const LeafVisitor& visit);

}  // namespace tenon::engine::parquet

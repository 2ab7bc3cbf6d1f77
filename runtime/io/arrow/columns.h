#pragma once

#include <string>

#include "runtime/io/arrow/c_data.h"
#include "runtime/stream/batch.h"

// Columns between Arrow's layout and tenon's.
namespace tenon::engine {

// Under this key of its metadata, a field names the SQL type that Arrow holds as plain bytes or text.
inline constexpr std::string_view sql_type_key = "tenon:type";

// Empty for none.
std::string_view extension_name(const ArrowSchema& schema);
// Nothing for a type that tenon lacks, such as a union. `depth` counts the nested types around it.
std::optional<Type> import_type(const ArrowSchema& schema, unsigned depth = 0);
// For a type that is not nested. Converts `count` rows from `first` on. Text in the result points into
// `array`. Throws for a value that the type cannot hold, and for a NULL if `out` has no flags.
void import_column(const ArrowSchema& schema, const ArrowArray& array, size_t first, size_t count,
                   const Vector& out);

// These make a struct of columns, which owns copies of everything.
void export_schema(const std::vector<std::string>& names, const Schema& schema, ArrowSchema& out);
void export_batch(const Schema& schema, const Batch& batch, ArrowArray& out);

}  // namespace tenon::engine

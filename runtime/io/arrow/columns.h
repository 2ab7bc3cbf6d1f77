#pragma once

#include <string>

#include "runtime/io/arrow/c_data.h"
#include "runtime/stream/batch.h"

// Columns between Arrow's layout and tenon's.
namespace tenon::engine {

// Nothing for a type that tenon lacks, such as a list.
std::optional<Type> import_type(const ArrowSchema& schema);
// Converts `count` rows from `first` on. Text in the result points into `array`. Throws for a value that the
// type cannot hold, and for a NULL if `out` has no flags.
void import_column(const ArrowSchema& schema, const ArrowArray& array, size_t first, size_t count,
                   const Vector& out);

// These make a struct of columns, which owns copies of everything.
void export_schema(const std::vector<std::string>& names, const Schema& schema, ArrowSchema& out);
void export_batch(const Schema& schema, const Batch& batch, ArrowArray& out);
// Parquet keeps a time of 24:00:00, but those who take Arrow would read it as 00:00:00.
void check_times_for_arrow(const Schema& schema, const Batch& batch);

}  // namespace tenon::engine

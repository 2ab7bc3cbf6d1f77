#pragma once

#include "runtime/io/parquet/read/file.h"
#include "runtime/scan/data_source.h"

// What the optimiser is told of a column.
namespace tenon::engine::parquet {

// From the footer alone.
ColumnStatistics summarize(const File& file, const Column& column);

// These read a few pages. They give nothing if those are large or damaged.

// Nothing either if the rows that were read cannot stand for the others, as in a sorted column.
std::vector<Value> draw_sample(const File& file, const Column& column);
std::optional<double> count_distinct(const File& file, const Column& column);

}  // namespace tenon::engine::parquet

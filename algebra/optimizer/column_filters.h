#pragma once

#include <optional>

#include "algebra/expressions/expression.h"
#include "runtime/scan/column_filter.h"

namespace tenon::engine {

class DataSource;

// `predicate` uses only the column `index` of `source`. The filter that passes the same rows, if there is one
// that a scan applies faster than generated code would.
std::optional<ColumnFilter> as_column_filter(const ExpressionPtr& predicate, const DataSource& source,
                                             size_t index);
// The same for a predicate that a plan has pushed into a scan.
ColumnFilter pushed_column_filter(const ExpressionPtr& predicate, const DataSource& source, size_t index);

}  // namespace tenon::engine

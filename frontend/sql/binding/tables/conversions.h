#pragma once

#include "frontend/sql/binding/binder.h"

namespace tenon::engine {

// The table as ALTER TABLE found it, and those of its columns that earlier actions have converted or dropped.
struct FormerColumns {
  TablePtr table;
  std::vector<size_t> columns;
};

// For ALTER COLUMN TYPE: all rows of `table`, with one column converted. `conversion` may be null. It sees
// the former columns in place of their namesakes.
Plan bind_conversion(const TablePtr& table, size_t column, Type type, const ast::Expression* conversion,
                     const FormerColumns& former, const BindContext& context);

}  // namespace tenon::engine

#include "algebra/operators/subplans.h"

#include "algebra/operators/properties.h"

namespace tenon::engine {

Nullable UnionAll::find_nullable(Column column, NullSearch& search) const {
  const std::optional<size_t> position = position_of(column, columns);
  if (!position) return {};
  for (size_t i = 0; i < inputs.size(); ++i) {
    if (search.may_be_null(sources[i][*position], input(i))) return true;
  }
  return false;
}

Nullable SharedScan::find_nullable(Column column, NullSearch& search) const {
  const std::optional<size_t> position = position_of(column, columns);
  return position ? Nullable(search.may_be_null(sources[*position], *plan->root)) : std::nullopt;
}

UniqueKeys SharedScan::find_keys(KeySearch& search) const {
  return renamed_keys(search.keys_of_shared(*plan->root), sources, columns);
}

}  // namespace tenon::engine

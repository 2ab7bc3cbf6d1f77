#pragma once

#include <algorithm>

#include "algebra/expressions/column.h"

namespace tenon::engine {

// The place of `column` in `list`, at whose end it is added if it is missing.
inline size_t place_column(ColumnList& list, Column column) {
  const auto position = static_cast<size_t>(std::ranges::find(list, column) - list.begin());
  if (position == list.size()) list.push_back(column);
  return position;
}

// The place in `list` of each of `columns`, all of which it holds.
inline std::vector<size_t> positions_in(const ColumnList& list, const ColumnSet& columns) {
  std::vector<size_t> positions;
  for (const Column column : columns) positions.push_back(std::ranges::find(list, column) - list.begin());
  return positions;
}

}  // namespace tenon::engine

#pragma once

#include "runtime/types/cell.h"

namespace tenon::engine {

struct SortOrder {
  bool descending = false;
  bool nulls_first = false;
  bool operator==(const SortOrder&) const = default;
};

inline int compare(Physical physical, SortOrder order, const Cell& a, const Cell& b) {
  if (a.is_null != b.is_null) return a.is_null == order.nulls_first ? -1 : 1;
  return order.descending ? compare(physical, b, a) : compare(physical, a, b);
}

}  // namespace tenon::engine

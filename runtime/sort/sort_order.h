#pragma once

namespace tenon::engine {

struct SortOrder {
  bool descending = false;
  bool nulls_first = false;
  bool operator==(const SortOrder&) const = default;
};

}  // namespace tenon::engine

#pragma once

#include <cstddef>
#include <vector>

namespace tenon::engine {

// A scan that can give integers as narrow as it stores them, to a step that widens them in registers.
class NarrowScan {
 public:
  // Returns the width that each column's values have from now on. Each batch then has one more vector, which
  // holds an int64 for each column: the base to add to values that are narrower than their type.
  virtual std::vector<size_t> leave_narrow() = 0;

 protected:
  ~NarrowScan() = default;
};

}  // namespace tenon::engine

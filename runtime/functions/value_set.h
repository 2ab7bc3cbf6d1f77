#pragma once

#include <memory>
#include <vector>

#include "runtime/types/value.h"

namespace tenon::engine {

// The values of a long IN list, hashed. NULL is never a member.
class ValueSet {
 public:
  ValueSet(Physical physical, std::shared_ptr<const std::vector<Value>> values);

  bool contains(const Cell& cell) const { return !cell.is_null && !slots_[find(cell)].is_null; }

 private:
  // The slot that holds `cell`, or else the empty one where it belongs.
  size_t find(const Cell& cell) const;

  Physical physical_;
  std::shared_ptr<const std::vector<Value>> values_;  // Owns the text.
  std::vector<Cell> slots_;
};

}  // namespace tenon::engine

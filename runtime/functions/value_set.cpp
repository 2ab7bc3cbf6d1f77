#include "runtime/functions/value_set.h"

#include <bit>

namespace tenon::engine {

ValueSet::ValueSet(Physical physical, std::shared_ptr<const std::vector<Value>> values)
    : physical_(physical), values_(std::move(values)), slots_(std::bit_ceil(3 * values_->size() + 1)) {
  for (const Value& value : *values_) {
    if (!value.is_null()) slots_[find(value.cell())] = value.cell();
  }
}

size_t ValueSet::find(const Cell& cell) const {
  const size_t mask = slots_.size() - 1;
  size_t slot = hash(physical_, cell) & mask;
  while (!slots_[slot].is_null && compare(physical_, slots_[slot], cell) != 0) slot = (slot + 1) & mask;
  return slot;
}

}  // namespace tenon::engine

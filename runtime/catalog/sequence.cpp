#include "runtime/catalog/sequence.h"

#include <fmt/core.h>

#include "runtime/base/error.h"

namespace tenon::engine {

int64_t Sequence::next() const {
  const std::lock_guard lock(counter->mutex);
  auto& [value, is_used] = counter->position;
  if (!std::exchange(is_used, true)) return value;
  int64_t following = 0;
  if (!__builtin_add_overflow(value, increment, &following) && following >= least && following <= greatest)
    return value = following;
  if (cycles) return value = increment > 0 ? least : greatest;
  throw Error(sqlstate::sequence_limit_exceeded,
              fmt::format("nextval: reached {} value of sequence \"{}\" ({})",
                          increment > 0 ? "maximum" : "minimum", name, increment > 0 ? greatest : least));
}

SequencePosition Sequence::position() const {
  const std::lock_guard lock(counter->mutex);
  return counter->position;
}

void Sequence::move_to(SequencePosition place) const {
  if (place.value < least || place.value > greatest) {
    throw Error(sqlstate::numeric_out_of_range,
                fmt::format("value {} is out of bounds for sequence \"{}\" ({}..{})", place.value, name,
                            least, greatest));
  }
  const std::lock_guard lock(counter->mutex);
  counter->position = place;
}

Sequence Sequence::restarted_at(SequencePosition place) const {
  Sequence copy = *this;
  copy.counter = std::make_shared<SequenceCounter>();
  copy.counter->position = place;
  return copy;
}

}  // namespace tenon::engine

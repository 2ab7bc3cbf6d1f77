#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "runtime/parallel/forks.h"

namespace tenon::engine {

struct SequencePosition {
  int64_t value = 1;
  bool is_used = false;  // Otherwise `value` comes next.

  bool operator==(const SequencePosition&) const = default;
};

// Where a sequence stands. All transactions share it, and none takes a value back.
struct SequenceCounter {
  BriefMutex mutex;
  SequencePosition position;
};

// Thread-safe.
struct Sequence {
  std::string name;
  int64_t start = 1, increment = 1, least = 1, greatest = INT64_MAX;
  bool cycles = false;
  bool is_owned = false;  // By a column, whose rules name it.
  std::string comment = {};
  std::shared_ptr<SequenceCounter> counter = std::make_shared<SequenceCounter>();

  // Throws at its end.
  int64_t next() const;
  SequencePosition position() const;
  // Throws for a value outside its bounds.
  void move_to(SequencePosition place) const;
  // A copy with a counter of its own. `place` may lie outside the bounds, since a counter is shared with
  // versions that have other bounds, such as one that is rolled back.
  Sequence restarted_at(SequencePosition place) const;
};
using SequencePtr = std::shared_ptr<const Sequence>;

}  // namespace tenon::engine

#pragma once

#include "runtime/parallel/query_context.h"
#include "runtime/stream/batch.h"

namespace tenon::engine {

// Generated code that tests a batch of matches for a join of records.
class BatchPredicate {
 public:
  virtual ~BatchPredicate() = default;
  // Writes 1 to `passed` for each row that passes, and else 0.
  virtual void test(Worker& worker, const Batch& batch, uint8_t* passed) = 0;
};

}  // namespace tenon::engine

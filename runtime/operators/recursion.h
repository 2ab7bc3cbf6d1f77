#pragma once

#include "runtime/spill/spill_buffer.h"
#include "runtime/stream/stream.h"

namespace tenon::engine {

// The rows that the last round of a WITH RECURSIVE added. Nothing is known of rows still to come, so every
// column may hold NULL and has no range.
struct WorkingTable {
  Schema schema;
  std::unique_ptr<SpillBuffer> rows;
};

enum class RepeatedRows : uint8_t { keep, drop };

// Gives the rows of `seed`, and then runs `step` until it adds none. Each round is passed on before the
// next begins, so a LIMIT ends an endless recursion.
StreamPtr make_recursion(OperatorContext& context, std::shared_ptr<WorkingTable> table, StreamPtr seed,
                         StreamPtr step, RepeatedRows repeated);
// For use within `step`.
StreamPtr make_recursion_scan(OperatorContext& context, const std::shared_ptr<WorkingTable>& table);

}  // namespace tenon::engine

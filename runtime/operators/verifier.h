#pragma once

#include <string>
#include <vector>

#include "runtime/stream/stream.h"
#include "runtime/types/sort_order.h"

// What the setting debug_verify puts after every operator.
namespace tenon::engine {

// What is claimed of a stream's rows, beyond the ranges and NULLs of its schema. Columns are positions.
struct Claims {
  struct OrderKey {
    size_t column;
    SortOrder order;
  };
  // No two rows agree in `columns`. Without columns: there is at most one row.
  struct Unique {
    std::vector<size_t> columns;
    bool nulls_agree = false;
  };

  std::string subject;             // For messages, as are
  std::vector<std::string> names;  // the names of the columns.
  std::vector<size_t> not_null;
  std::vector<std::vector<OrderKey>> orders;
  std::vector<Unique> uniques;
  // Whether an extra run goes unnoticed. A reader that picks its own morsels shows the verifier only single
  // batches, so the claims about all rows are then checked in such a run.
  bool can_run_twice = false;
};

// Passes the rows on, and throws an internal_error for a claim that they belie. What it remembers to do so is
// charged to no budget.
StreamPtr make_verifier(OperatorContext& context, StreamPtr input, Claims claims);

}  // namespace tenon::engine

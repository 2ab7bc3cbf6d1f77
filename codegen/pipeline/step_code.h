#pragma once

#include <atomic>
#include <optional>
#include <vector>

#include "codegen/expressions/frame.h"
#include "codegen/jit/program.h"
#include "runtime/stream/transform.h"

namespace tenon::engine {

// Where a running step writes its rows.
struct StepOutput {
  const Vector* columns;  // The two that generated code reads.
  Arena* text;

  // Passes on the first `rows` rows.
  static void flush(StepOutput& output, uint64_t rows);
  // Passes on those from `first` up to `end`.
  static void flush_part(StepOutput& output, uint64_t first, uint64_t end);

  Worker& worker;
  Sink& sink;
  std::span<const Vector> passed_on;
  const Schema& schema;
  bool is_timed = false;
  int64_t nanoseconds_downstream = 0;
};

// How a join's function refers to a step.
struct StepEntry {
  std::optional<size_t> function;  // Once the step is finished.
  void* address = nullptr;         // What the join's function has handed to a phase.
};
using StepEntryPtr = std::shared_ptr<StepEntry>;

// A generated function that handles one batch, and what is needed to run it.
struct StepCode {
  using Function = void(const void* const* slots, Worker* worker, const Vector* columns, uint64_t rows,
                        StepOutput* output);

  // For each run: the workers' slots and buffers, and the choice of tier.
  static BatchTransform start(const std::shared_ptr<const StepCode>& code);

  Program& program;
  OperatorContext& context;
  size_t function;
  double estimated_rows;
  std::vector<SlotSource> slots;
  Schema schema;
  // For each output column, the input column that it is, or nothing if the function writes it.
  std::vector<std::optional<size_t>> passed_through;
  ColumnOrigins origins;
  StepEntryPtr entry;            // Null if no join's function refers to it.
  bool is_vectorizable = false;  // It packs every row, without a branch.
};

}  // namespace tenon::engine

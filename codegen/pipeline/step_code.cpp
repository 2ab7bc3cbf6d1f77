#include "codegen/pipeline/step_code.h"

#include <algorithm>
#include <chrono>

#include "runtime/parallel/per_worker.h"
#include "runtime/stream/vectors.h"

namespace tenon::engine {
namespace {

// The share of the fast tier's time that optimised code saves, typically.
constexpr double expected_saving = 0.5;
// But cache misses and calls take no less. So the saving for a row is bounded by the code's length, unless a
// row takes so long that it must be looping.
constexpr double most_saved_ns_per_instruction = 0.04;
constexpr double most_stalled_ns = 300;
// The better instruction selector pays where optimising saves this many times what it costs.
constexpr double least_thorough_gain = 10;
// Or sooner, where it allows vectors.
constexpr double least_vector_gain = 3;
// Fewer rows say more about cold caches than about the code.
constexpr uint64_t least_rows_to_judge = 8192;

int64_t now_ns() {
  return std::chrono::steady_clock::now().time_since_epoch() / std::chrono::nanoseconds(1);
}

Schema written_columns(const StepCode& code) {
  Schema written;
  for (size_t i = 0; i < code.schema.size(); ++i) {
    if (!code.passed_through[i]) written.push_back(code.schema[i]);
  }
  return written;
}

// The rows that one worker has brought to a step.
struct Pace {
  void count(const Worker& worker, size_t more, int64_t start_ns) {
    if (phase != worker.phase) *this = {worker.phase, start_ns, 0, earlier_rows + rows};
    rows += static_cast<double>(more);
  }

  // How many would run code that takes `compile_ms` to make, while the other workers go on. The tasks that
  // are left are assumed to be like those begun, and later phases like the earlier ones.
  double rows_to_come(const Worker& worker, unsigned workers, double compile_ms) const {
    const double per_task = rows / static_cast<double>(worker.tasks_begun);
    const double passed =
        (workers - 1) * rows * compile_ms * 1e6 / static_cast<double>(now_ns() - began_ns + 1);
    return per_task + std::max(per_task * static_cast<double>(worker.tasks_left) - passed, 0.0) +
           earlier_rows;
  }

  uint64_t phase = 0;
  int64_t began_ns = 0;
  double rows = 0, earlier_rows = 0;
};

class StepRun {
 public:
  explicit StepRun(std::shared_ptr<const StepCode> code) : code_(std::move(code)), locals_(code_->context) {}

  void consume(Worker& worker, const Batch& batch, Sink& sink) {
    if (batch.size == 0) return;
    Local& local = locals_.of(worker, *code_, worker);
    size_t written = 0;
    for (size_t i = 0; i < local.passed_on.size(); ++i) {
      local.passed_on[i] =
          code_->passed_through[i] ? batch.columns[*code_->passed_through[i]] : local.buffer[written++];
    }
    StepOutput output{
        local.buffer.columns().data(), &local.text, worker, sink, local.passed_on, code_->schema};
    const bool is_timed = output.is_timed = code_->program.can_improve(code_->function);
    const int64_t start = is_timed ? now_ns() : 0;
    void* const handed_over = code_->entry != nullptr ? code_->entry->address : nullptr;
    reinterpret_cast<StepCode::Function*>(code_->program.address(code_->function, handed_over))(
        local.frame.slots(), &worker, batch.columns.data(), batch.size, &output);
    local.frame.reset_arenas();
    if (!is_timed) return;
    local.pace.count(worker, batch.size, start);
    consider_optimizing(worker, local.pace, batch.size, now_ns() - start - output.nanoseconds_downstream);
  }

 private:
  struct Local {
    Local(const StepCode& code, Worker& worker)
        : frame(code.slots, code.context.memory(), worker),
          buffer(code.context.memory(), written_columns(code)),
          text(code.context.memory()),
          passed_on(code.schema.size()) {}
    FrameState frame;
    BatchBuffer buffer;
    Arena text;
    std::vector<Vector> passed_on;
    Pace pace;
  };

  // Adaptive execution (Kohn, Leis and Neumann, 2018): one worker compiles while the others go on. Only a
  // phase without tasks must rely on the plan's estimate. Where that proves too low, as much work is assumed
  // to remain as has been done.
  void consider_optimizing(const Worker& worker, const Pace& pace, size_t rows, int64_t nanoseconds) {
    const auto seen = static_cast<double>(rows_ += rows);
    const double row_ns = static_cast<double>(nanoseconds_ += nanoseconds) / seen;
    const double saved_ns = std::clamp(
        most_saved_ns_per_instruction * static_cast<double>(code_->program.instructions(code_->function)),
        expected_saving * (row_ns - most_stalled_ns), expected_saving * row_ns);
    const double compile_ms = code_->program.expected_optimization_ms(code_->function);
    const double rows_to_come = seen < least_rows_to_judge ? seen
                                : worker.tasks_begun > 0
                                    ? pace.rows_to_come(worker, code_->context.worker_count(), compile_ms)
                                    : std::max(code_->estimated_rows - seen, seen);
    const double gain = saved_ns * rows_to_come / 1e6 / compile_ms;
    const double thorough_gain = code_->is_vectorizable ? least_vector_gain : least_thorough_gain;
    if (gain > 1 && !is_optimizing_.exchange(true))
      code_->program.optimize(code_->function, gain > thorough_gain ? Selector::thorough : Selector::quick);
  }

  std::shared_ptr<const StepCode> code_;
  PerWorker<Local> locals_;
  std::atomic<uint64_t> rows_ = 0;
  std::atomic<int64_t> nanoseconds_ = 0;
  std::atomic<bool> is_optimizing_ = false;
};

}  // namespace

void StepOutput::flush(StepOutput& output, uint64_t rows) {
  if (rows == 0) return;
  const int64_t start = output.is_timed ? now_ns() : 0;
  output.worker.poll();
  output.sink.consume(output.worker, {rows, output.passed_on});
  output.text->reset();
  if (output.is_timed) output.nanoseconds_downstream += now_ns() - start;
}

void StepOutput::flush_part(StepOutput& output, uint64_t first, uint64_t end) {
  if (first == 0) return flush(output, end);
  std::vector<Vector> storage;
  const std::span<const Vector> all = output.passed_on;
  output.passed_on = slice({end, all}, output.schema, first, end - first, storage).columns;
  flush(output, end - first);
  output.passed_on = all;
}

BatchTransform StepCode::start(const std::shared_ptr<const StepCode>& code) {
  return [run = std::make_shared<StepRun>(code)](Worker& worker, const Batch& batch, Sink& sink) {
    run->consume(worker, batch, sink);
  };
}

}  // namespace tenon::engine

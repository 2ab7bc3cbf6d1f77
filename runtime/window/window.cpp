#include "runtime/window/window.h"

#include "runtime/parallel/per_worker.h"
#include "runtime/sort/row_order.h"
#include "runtime/spill/spill_buffer.h"
#include "runtime/stream/slices.h"
#include "runtime/stream/vectors.h"
#include "runtime/window/beaten_rows.h"
#include "runtime/window/window_rows.h"

namespace tenon::engine {
namespace {

// The rows of a sort that has gone to disk.
class SortedOnDisk final : public Stream {
 public:
  SortedOnDisk(OperatorContext& context, SpillBuffer& rows, std::span<const SortColumn> keys)
      : Stream(rows.schema()), context_(context), rows_(rows), keys_(keys) {}

  void run(Sink& sink) override { sort_on_disk(context_, rows_, keys_, sink); }

 private:
  OperatorContext& context_;
  SpillBuffer& rows_;
  std::span<const SortColumn> keys_;
};

class WindowStream final : public Stream {
 public:
  WindowStream(OperatorContext& context, Schema schema, StreamPtr input, WindowSpecification window)
      : Stream(std::move(schema)), context_(context), input_(std::move(input)), window_(std::move(window)) {
    held_.overflow_at_half();
    for (const size_t column : window_.partition) partition_keys_.push_back({column, {}});
    keys_ = partition_keys_;
    keys_.insert(keys_.end(), window_.order.begin(), window_.order.end());
    if (partition_keys_.empty() && !keys_.empty()) {
      const size_t columns = input_->schema().size();
      input_ = make_sort(context, std::move(input_), keys_, columns);
    }
  }

  void run(Sink& sink) override {
    if (partition_keys_.empty()) return run_in_turn(*input_, sink);
    SpillBuffer spilled(context_, input_->schema());
    WholePartitions partitions(*this, sink);
    SlicingSink slicing(input_->schema(), partitions);
    if (sort_in_memory(context_, *input_, keys_, slicing, &spilled, partition_keys_.size()) == Sorted::given)
      return;
    SortedOnDisk sorted(context_, spilled, keys_);
    run_in_turn(sorted, sink);
  }

 private:
  // Takes morsels that hold whole partitions, from all workers at once.
  struct WholePartitions final : Sink {
    WholePartitions(WindowStream& owner, Sink& next) : window(owner), sink(next), held(owner.context_) {}

    void begin_morsel(Worker& worker) override { sink.begin_morsel(worker); }
    void consume(Worker& worker, const Batch& batch) override {
      WindowRows& rows = held.of(worker, window.held_, window.input_->schema());
      window.add(rows, batch, [&] { window.compute_and_emit(worker, rows, sink); });
    }
    void end_morsel(Worker& worker) override {
      if (const WindowRows* rows = held.find(worker.id)) window.compute_and_emit(worker, *rows, sink);
      held.release(worker.id);
      sink.end_morsel(worker);
    }

    WindowStream& window;
    Sink& sink;
    PerWorker<WindowRows> held;
  };

  // For morsels that may end anywhere.
  void run_in_turn(Stream& sorted, Sink& sink) {
    WindowRows rows(held_, input_->schema());
    const auto finish = [&](Worker& worker) {
      sink.begin_morsel(worker);
      compute_and_emit(worker, rows, sink);
      sink.end_morsel(worker);
    };
    run_in_order(context_, sorted,
                 [&](Worker& worker, const Batch& batch) { add(rows, batch, [&] { finish(worker); }); });
    if (rows.size() > 0) context_.phase("window", 1, [&](Worker& worker, size_t) { finish(worker); });
  }

  // Once `rows` has a batch's worth and a partition ends, this calls `finish` and starts afresh.
  void add(WindowRows& rows, const Batch& batch, const std::function<void()>& finish) {
    const Schema& columns = input_->schema();
    size_t cut = rows.size() < batch_capacity || partition_keys_.empty() ? batch.size : 0;
    const auto last_held = [&](size_t column) { return rows.get(rows.size() - 1, column); };
    while (cut < batch.size &&
           compare_rows(columns, partition_keys_, last_held, BatchRow{columns, batch, cut}) == 0)
      ++cut;
    std::vector<Vector> storage;
    rows.append(slice(batch, columns, 0, cut, storage));
    if (cut == batch.size) return;
    finish();
    rows = WindowRows(held_, columns);
    rows.append(slice(batch, columns, cut, batch.size - cut, storage));
  }

  void compute_and_emit(Worker& worker, const WindowRows& rows, Sink& sink) {
    const size_t input_count = rows.schema().size();
    const Schema added(schema().begin() + static_cast<ptrdiff_t>(input_count), schema().end());
    const BatchBuffer results(held_, added, rows.size());
    Arena text(held_);
    const auto differs_from_previous = [&](size_t row, std::span<const SortColumn> keys) {
      return compare_rows(
                 rows.schema(), keys, [&](size_t column) { return rows.get(row - 1, column); },
                 [&](size_t column) { return rows.get(row, column); }) != 0;
    };
    const Block peers(held_, (rows.size() + 1) * sizeof(size_t));
    auto* const peer_starts = peers.as<size_t>();
    size_t peer_count = 0;
    peer_starts[0] = 0;
    for (size_t row = 1; row <= rows.size(); ++row) {
      worker.poll();
      const bool ends_partition = row == rows.size() || differs_from_previous(row, partition_keys_);
      if (ends_partition || differs_from_previous(row, window_.order)) peer_starts[++peer_count] = row;
      if (!ends_partition) continue;
      for (size_t i = 0; i < added.size(); ++i) {
        compute_window(worker, held_, window_, window_.computations[i],
                       {rows, peer_starts[0], row, {peer_starts, peer_count + 1}}, results[i], text);
      }
      peer_starts[peer_count = 0] = row;
    }
    for (size_t first = 0; first < rows.size(); first += batch_capacity) {
      const std::span<const Vector> held = rows.buffer(first / batch_capacity).columns();
      std::vector<Vector> columns(held.begin(), held.end());
      for (size_t i = 0; i < added.size(); ++i)
        columns.push_back(skip_rows(results[i], added[i].type.width(), first));
      worker.poll();
      sink.consume(worker, {std::min(batch_capacity, rows.size() - first), columns});
    }
  }

  OperatorContext& context_;
  MemoryBudget held_{&context_.memory()};  // For whole partitions, which may exceed memory.
  StreamPtr input_;
  WindowSpecification window_;
  std::vector<SortColumn> partition_keys_, keys_;
};

}  // namespace

void WindowRows::append(const Batch& batch) {
  for (size_t done = 0; done < batch.size;) {
    const size_t filled = size_ % batch_capacity;
    if (filled == 0) buffers_.emplace_back(*budget_, *schema_);
    const size_t count = std::min(batch.size - done, batch_capacity - filled);
    for (size_t column = 0; column < schema_->size(); ++column) {
      const Type type = (*schema_)[column].type;
      const Vector to = skip_rows(buffers_.back()[column], type.width(), filled);
      copy_values(skip_rows(batch.columns[column], type.width(), done), to, type.width(), count);
      if (type.has_bytes_elsewhere()) keep_strings(to, count, text_);
    }
    done += count;
    size_ += count;
  }
}

StreamPtr make_window(OperatorContext& context, StreamPtr input, WindowSpecification specification) {
  Schema schema = input->schema();
  if (specification.top) input = drop_beaten_rows(context, std::move(input), specification);
  for (const WindowComputation& computation : specification.computations) {
    const bool is_ranking = computation.function >= WindowFunction::row_number &&
                            computation.function <= WindowFunction::cume_dist;
    schema.push_back({computation.result_type,
                      computation.aggregate ? computation.aggregate->may_return_null : !is_ranking});
  }
  return std::make_unique<WindowStream>(context, std::move(schema), std::move(input),
                                        std::move(specification));
}

}  // namespace tenon::engine

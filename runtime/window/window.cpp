#include "runtime/window/window.h"

#include <deque>
#include <numeric>

#include "runtime/parallel/per_worker.h"
#include "runtime/sort/row_order.h"
#include "runtime/spill/spill_buffer.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/slices.h"
#include "runtime/stream/vectors.h"
#include "runtime/window/beaten_rows.h"
#include "runtime/window/compute_window.h"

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
    added_.assign(this->schema().end() - std::ssize(window_.computations), this->schema().end());
    for (const size_t column : window_.partition) partition_keys_.push_back({column, {}});
    keys_ = partition_keys_;
    keys_.insert(keys_.end(), window_.order.begin(), window_.order.end());
    if (partition_keys_.empty() && !keys_.empty()) {
      const size_t columns = input_->schema().size();
      input_ = make_sort(context, std::move(input_), keys_, columns);
    }
  }

  void run(Sink& sink) override {
    if (partition_keys_.empty()) return run_as_one_partition(sink);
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
    size_t cut = rows.size() < batch_capacity ? batch.size : 0;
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
    const BatchBuffer results(held_, added_, rows.size());
    Arena text(held_);
    const Block peers(held_, (rows.size() + 1) * sizeof(size_t));
    auto* const peer_starts = peers.as<size_t>();
    size_t peer_count = 0;
    peer_starts[0] = 0;
    for (size_t row = 1; row <= rows.size(); ++row) {
      worker.poll();
      const bool ends_partition = row == rows.size() || differs_from_previous(rows, row, partition_keys_);
      if (ends_partition || differs_from_previous(rows, row, window_.order)) peer_starts[++peer_count] = row;
      if (!ends_partition) continue;
      const WindowPartition partition{rows, peer_starts[0], row, {peer_starts, peer_count + 1}};
      for (size_t i = 0; i < added_.size(); ++i) {
        WindowComputer(held_, window_, window_.computations[i], partition)
            .compute(worker, {partition.first, row}, results[i], text);
      }
      peer_starts[peer_count = 0] = row;
    }
    emit(worker, rows, results, {0, rows.size()}, sink);
  }

  // All workers share the partition, a morsel of rows each.
  void run_as_one_partition(Sink& sink) {
    WindowRows rows(held_, input_->schema());
    run_in_order(context_, *input_, [&](Worker&, const Batch& batch) { rows.append(batch); });
    if (rows.size() == 0) return;
    std::vector<RowRange> morsels;
    for (size_t first = 0; first < rows.size(); first = morsels.back().end)
      morsels.push_back({first, std::min(rows.size(), first + context_.settings().morsel_rows)});
    const Block peers = find_peers(rows, morsels);
    const WindowPartition partition{
        rows, 0, rows.size(), {peers.as<size_t>(), peers.size() / sizeof(size_t)}};

    std::deque<WindowComputer> computers;
    std::deque<std::pair<size_t, RowRange>> tasks;  // The long ones first.
    for (size_t i = 0; i < added_.size(); ++i) {
      if (!computers.emplace_back(held_, window_, window_.computations[i], partition).is_divisible()) {
        tasks.emplace_front(i, RowRange{0, rows.size()});
        continue;
      }
      for (const RowRange& morsel : morsels) tasks.emplace_back(i, morsel);
    }
    const BatchBuffer results(held_, added_, rows.size());
    PerWorker<Arena> text(context_);
    context_.phase("window", tasks.size(), [&](Worker& worker, size_t task) {
      const auto [i, range] = tasks[task];
      computers[i].compute(worker, range, results[i], text.of(worker, held_));
    });
    run_morsels(context_, "window", morsels.size(), sink,
                [&](Worker& worker, size_t morsel) { emit(worker, rows, results, morsels[morsel], sink); });
  }

  // The first row of each group of peers, and then the number of rows.
  Block find_peers(const WindowRows& rows, std::span<const RowRange> morsels) {
    const Block flags(held_, rows.size());
    auto* const begins_group = flags.as<bool>();
    std::vector<size_t> groups_before(morsels.size() + 1);
    context_.phase("window", morsels.size(), [&](Worker&, size_t morsel) {
      const auto [first, end] = morsels[morsel];
      for (size_t row = first; row < end; ++row)
        begins_group[row] = row == 0 || differs_from_previous(rows, row, window_.order);
      groups_before[morsel + 1] = std::count(begins_group + first, begins_group + end, true);
    });
    std::partial_sum(groups_before.begin(), groups_before.end(), groups_before.begin());
    Block peers(held_, (groups_before.back() + 1) * sizeof(size_t));
    context_.phase("window", morsels.size(), [&](Worker&, size_t morsel) {
      size_t* next = peers.as<size_t>() + groups_before[morsel];
      for (size_t row = morsels[morsel].first; row < morsels[morsel].end; ++row) {
        if (begins_group[row]) *next++ = row;
      }
    });
    peers.as<size_t>()[groups_before.back()] = rows.size();
    return peers;
  }

  static bool differs_from_previous(const WindowRows& rows, size_t row, std::span<const SortColumn> keys) {
    return compare_rows(
               rows.schema(), keys, [&](size_t column) { return rows.get(row - 1, column); },
               [&](size_t column) { return rows.get(row, column); }) != 0;
  }

  void emit(Worker& worker, const WindowRows& rows, const BatchBuffer& results, RowRange range,
            Sink& sink) const {
    std::vector<Vector> columns;
    for (size_t first = range.first, count = 0; first < range.end; first += count) {
      const size_t skipped = first % batch_capacity;
      count = std::min(batch_capacity - skipped, range.end - first);
      columns.clear();
      for (size_t i = 0; i < rows.schema().size(); ++i)
        columns.push_back(
            skip_rows(rows.buffer(first / batch_capacity)[i], schema()[i].type.width(), skipped));
      for (size_t i = 0; i < added_.size(); ++i)
        columns.push_back(skip_rows(results[i], added_[i].type.width(), first));
      worker.poll();
      sink.consume(worker, {count, columns});
    }
  }

  OperatorContext& context_;
  MemoryBudget held_{&context_.memory()};  // For whole partitions, which may exceed memory.
  StreamPtr input_;
  WindowSpecification window_;
  Schema added_;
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

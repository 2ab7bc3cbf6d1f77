#include "runtime/scan/filtered_scan.h"

#include <algorithm>

#include "runtime/scan/row_selector.h"

namespace tenon::engine {
namespace {

// The request's columns are positions in the input's batches.
class FilteredScan final : public Stream {
 public:
  FilteredScan(OperatorContext& context, Schema schema, StreamPtr input, ScanRequest request)
      : Stream(std::move(schema)),
        context_(context),
        input_(std::move(input)),
        request_(std::move(request)) {}

  void run(Sink& sink) override {
    Workers workers(context_.worker_count());
    FilteringSink filtering(*this, workers, sink);
    input_->run(filtering);
  }

  std::unique_ptr<MorselReader> open_morsels() override {
    std::unique_ptr<MorselReader> input = input_->open_morsels();
    return input == nullptr ? nullptr : std::make_unique<Reader>(*this, std::move(input));
  }

 private:
  struct WorkerState {
    WorkerState(MemoryBudget& budget, const FilteredScan& scan)
        : selector(budget, scan.request_, batch_capacity), decoder(budget, scan.schema()) {}
    RowSelector selector;
    BatchDecoder decoder;
    std::vector<ColumnData> columns;
  };
  using Workers = std::vector<std::unique_ptr<WorkerState>>;

  class FilteringSink final : public ForwardingSink {
   public:
    FilteringSink(const FilteredScan& scan, Workers& workers, Sink& sink)
        : ForwardingSink(sink), scan_(scan), workers_(workers) {}

    void consume(Worker& worker, const Batch& batch) override {
      std::unique_ptr<WorkerState>& state = workers_[worker.id];
      if (state == nullptr) state = std::make_unique<WorkerState>(scan_.context_.memory(), scan_);
      state->columns.clear();
      for (size_t i = 0; i < batch.columns.size(); ++i) {
        state->columns.push_back(ColumnData::plain(scan_.input_->schema()[i].type, batch.columns[i]));
      }
      const auto columns = [&](size_t column) -> const ColumnData& { return state->columns[column]; };
      state->selector.select(columns, 0, batch.size, [&](const Selection& selection) {
        const std::vector<size_t>& wanted = scan_.request_.columns;
        for (size_t i = 0; i < wanted.size(); ++i) state->decoder.decode(i, columns(wanted[i]), selection);
        next().consume(worker, state->decoder.batch(selection.count));
      });
    }

   private:
    const FilteredScan& scan_;
    Workers& workers_;
  };

  class Reader final : public MorselReader {
   public:
    Reader(const FilteredScan& scan, std::unique_ptr<MorselReader> input)
        : scan_(scan), input_(std::move(input)), workers_(scan.context_.worker_count()) {}

    size_t morsel_count() const override { return input_->morsel_count(); }
    void read(Worker& worker, size_t morsel, Sink& sink) override {
      FilteringSink filtering(scan_, workers_, sink);
      input_->read(worker, morsel, filtering);
    }
    std::optional<IntegerRange> range(size_t morsel, size_t column) const override {
      return input_->range(morsel, scan_.request_.columns[column]);
    }

   private:
    const FilteredScan& scan_;
    std::unique_ptr<MorselReader> input_;
    Workers workers_;
  };

  OperatorContext& context_;
  StreamPtr input_;
  ScanRequest request_;
};

template <class Body>
void for_each_column(ScanRequest& request, const Body& body) {
  for (size_t& column : request.columns) body(column);
  for (auto& on : request.filters) body(on.column);
  for (auto& on : request.join_filters) body(on.column);
}

}  // namespace

StreamPtr filtered_scan(OperatorContext& context, ScanRequest request,
                        const std::function<StreamPtr(const std::vector<size_t>& columns)>& read) {
  std::vector<size_t> needed;
  for_each_column(request, [&](size_t column) { needed.push_back(column); });
  std::sort(needed.begin(), needed.end());
  needed.erase(std::unique(needed.begin(), needed.end()), needed.end());
  StreamPtr input = read(needed);
  if (request.filters.empty() && request.join_filters.empty() && request.columns == needed) return input;

  for_each_column(request, [&](size_t& column) {
    column = std::lower_bound(needed.begin(), needed.end(), column) - needed.begin();
  });
  Schema schema;
  for (const size_t column : request.columns) {
    schema.push_back(filtered_field(input->schema()[column], column, request));
  }
  return std::make_unique<FilteredScan>(context, std::move(schema), std::move(input), std::move(request));
}

}  // namespace tenon::engine

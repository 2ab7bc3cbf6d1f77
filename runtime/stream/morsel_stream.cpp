#include "runtime/stream/morsel_stream.h"

#include <algorithm>

namespace tenon::engine {
namespace {

class MorselStream final : public Stream {
 public:
  MorselStream(OperatorContext& context, std::string_view phase, Schema schema,
               std::function<std::unique_ptr<MorselReader>()> open)
      : Stream(std::move(schema)), context_(context), phase_(phase), open_(std::move(open)) {}

  void run(Sink& sink) override { read_all(context_, phase_, *open_(), sink); }
  std::unique_ptr<MorselReader> open_morsels() override { return open_(); }

 private:
  OperatorContext& context_;
  std::string_view phase_;
  std::function<std::unique_ptr<MorselReader>()> open_;
};

class NumberedRows final : public MorselReader {
 public:
  NumberedRows(OperatorContext& context, const Schema& schema, size_t row_count, RowFiller fill)
      : context_(context),
        schema_(schema),
        row_count_(row_count),
        morsel_rows_(context.settings().morsel_rows),
        fill_(std::move(fill)) {}

  size_t morsel_count() const override { return pieces_of(row_count_, morsel_rows_); }

  void read(Worker& worker, size_t morsel, Sink& sink) override {
    const size_t first = morsel * morsel_rows_;
    const size_t rows = std::min(morsel_rows_, row_count_ - first);
    const BatchBuffer buffer(context_.memory(), schema_, std::min(rows, batch_capacity));
    for (size_t done = 0; done < rows; done += batch_capacity) {
      worker.poll();
      const size_t count = std::min(batch_capacity, rows - done);
      fill_(first + done, count, buffer.columns());
      sink.consume(worker, buffer.batch(count));
    }
    worker.counters->tuples += rows;
  }

 private:
  OperatorContext& context_;
  const Schema& schema_;
  size_t row_count_;
  size_t morsel_rows_;
  RowFiller fill_;
};

}  // namespace

StreamPtr make_morsel_stream(OperatorContext& context, std::string_view phase, Schema schema,
                             std::function<std::unique_ptr<MorselReader>()> open) {
  return std::make_unique<MorselStream>(context, phase, std::move(schema), std::move(open));
}

std::unique_ptr<MorselReader> numbered_rows(OperatorContext& context, const Schema& schema, size_t row_count,
                                            RowFiller fill) {
  return std::make_unique<NumberedRows>(context, schema, row_count, std::move(fill));
}

void read_all(OperatorContext& context, std::string_view phase, MorselReader& reader, Sink& sink) {
  run_morsels(context, phase, reader.morsel_count(), sink,
              [&](Worker& worker, size_t morsel) { reader.read(worker, morsel, sink); });
}

}  // namespace tenon::engine

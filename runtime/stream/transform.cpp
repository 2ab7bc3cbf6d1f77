#include "runtime/stream/transform.h"

namespace tenon::engine {
namespace {

class TransformingSink final : public ForwardingSink {
 public:
  TransformingSink(const BatchTransform& transform, Sink& sink)
      : ForwardingSink(sink), transform_(transform) {}
  void consume(Worker& worker, const Batch& batch) override { transform_(worker, batch, next()); }

 private:
  const BatchTransform& transform_;
};

class TransformingReader final : public MorselReader {
 public:
  TransformingReader(std::unique_ptr<MorselReader> input, BatchTransform transform, ColumnOrigins origins)
      : input_(std::move(input)), transform_(std::move(transform)), origins_(std::move(origins)) {}
  std::optional<IntegerRange> range(size_t morsel, size_t column) const override {
    return column < origins_.size() && origins_[column] ? input_->range(morsel, *origins_[column])
                                                        : std::nullopt;
  }
  size_t morsel_count() const override { return input_->morsel_count(); }
  void read(Worker& worker, size_t morsel, Sink& sink) override {
    TransformingSink transforming(transform_, sink);
    input_->read(worker, morsel, transforming);
  }
  std::optional<size_t> stored_rows() const override { return input_->stored_rows(); }
  void read_stored(Worker& worker, size_t first, size_t count, Sink& sink) override {
    TransformingSink transforming(transform_, sink);
    input_->read_stored(worker, first, count, transforming);
  }

 private:
  std::unique_ptr<MorselReader> input_;
  BatchTransform transform_;
  ColumnOrigins origins_;
};

class TransformStream final : public Stream {
 public:
  TransformStream(StreamPtr input, Schema schema, std::function<BatchTransform()> start,
                  ColumnOrigins origins)
      : Stream(std::move(schema)),
        input_(std::move(input)),
        start_(std::move(start)),
        origins_(std::move(origins)) {}

  void run(Sink& sink) override {
    const BatchTransform transform = start_();
    TransformingSink transforming(transform, sink);
    input_->run(transforming);
  }

  std::unique_ptr<MorselReader> open_morsels() override {
    std::unique_ptr<MorselReader> morsels = input_->open_morsels();
    return morsels == nullptr ? nullptr
                              : std::make_unique<TransformingReader>(std::move(morsels), start_(), origins_);
  }

 private:
  StreamPtr input_;
  std::function<BatchTransform()> start_;
  ColumnOrigins origins_;
};

class BorrowedStream final : public Stream {
 public:
  explicit BorrowedStream(Stream& stream) : Stream(stream.schema()), stream_(stream) {}
  void run(Sink& sink) override { stream_.run(sink); }

 private:
  Stream& stream_;
};

}  // namespace

StreamPtr borrow(Stream& stream) {
  return std::make_unique<BorrowedStream>(stream);
}

StreamPtr make_transform(StreamPtr input, Schema schema, BatchTransform transform) {
  return make_transform(std::move(input), std::move(schema),
                        [transform = std::move(transform)] { return transform; });
}

StreamPtr make_transform(StreamPtr input, Schema schema, std::function<BatchTransform()> start,
                         ColumnOrigins origins) {
  return std::make_unique<TransformStream>(std::move(input), std::move(schema), std::move(start),
                                           std::move(origins));
}

StreamPtr make_observer(StreamPtr input, std::function<void(const Batch&)> observe) {
  const Schema schema = input->schema();
  ColumnOrigins origins;
  for (size_t column = 0; column < schema.size(); ++column) origins.emplace_back(column);
  return make_transform(
      std::move(input), schema,
      [observe = std::move(observe)]() -> BatchTransform {
        return [observe](Worker& worker, const Batch& batch, Sink& sink) {
          observe(batch);
          sink.consume(worker, batch);
        };
      },
      std::move(origins));
}

void run_for_effect(Stream& stream) {
  FunctionSink nowhere([](Worker&, const Batch&) {});
  stream.run(nowhere);
}

}  // namespace tenon::engine

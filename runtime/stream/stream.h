#pragma once

#include <functional>
#include <memory>
#include <string_view>
#include <utility>

#include "runtime/parallel/query_context.h"
#include "runtime/stream/batch.h"

namespace tenon::engine {

// Takes rows from all workers at once. A batch and its strings are valid only during consume().
//
// Each worker brackets its batches with begin_morsel and end_morsel (after an exception the end may be
// missing). A stream's order is that of the begin_morsel calls, and then that of the batches within each
// morsel; a sink that cares takes a ticket in begin_morsel, which must not block.
class Sink {
 public:
  virtual ~Sink() = default;
  virtual void begin_morsel(Worker& /*worker*/) {}
  virtual void consume(Worker& worker, const Batch& batch) = 0;
  virtual void end_morsel(Worker& /*worker*/) {}
  // If so, morsels may begin in any order.
  virtual bool ignores_order() const { return false; }
};

// For a sink that passes on to another what it makes of each batch.
class ForwardingSink : public Sink {
 public:
  explicit ForwardingSink(Sink& next) : next_(next) {}
  void begin_morsel(Worker& worker) final { next_.begin_morsel(worker); }
  void end_morsel(Worker& worker) final { next_.end_morsel(worker); }
  bool ignores_order() const final { return next_.ignores_order(); }

 protected:
  Sink& next() const { return next_; }

 private:
  Sink& next_;
};

class MorselReader;

// Rows that are computed on demand and pushed, in parallel, into a sink. Scans, generated pipelines,
// joins and sorts are all streams, and each drives the streams that it reads.
class Stream {
 public:
  explicit Stream(Schema schema) : schema_(std::move(schema)) {}
  virtual ~Stream() = default;

  const Schema& schema() const { return schema_; }

  // Runs phases, so it is never called inside one. No work is done before it, and working memory is
  // freed by its end. It may be called again, also after an exception, and then starts afresh.
  virtual void run(Sink& sink) = 0;

  // Instead of run(), for an algorithm that picks its own morsels. Null, with no work done, if this
  // stream cannot be read that way. It may run phases.
  virtual std::unique_ptr<MorselReader> open_morsels() { return nullptr; }

 private:
  Schema schema_;
};
using StreamPtr = std::unique_ptr<Stream>;

// Random access to a stream's morsels, which are numbered in the stream's order.
class MorselReader {
 public:
  virtual ~MorselReader() = default;
  virtual size_t morsel_count() const = 0;
  // Calls only sink.consume(). Any worker may read any morsel, any number of times, but one at a time.
  virtual void read(Worker& worker, size_t morsel, Sink& sink) = 0;
  // Bounds on a column's values in one morsel, where they are known without reading it.
  virtual std::optional<IntegerRange> range(size_t /*morsel*/, size_t /*column*/) const { return {}; }

  // For sampling. If the stream's rows come from stored ones, how many of those there are.
  virtual std::optional<size_t> stored_rows() const { return {}; }
  // Like read(), for any stretch of them.
  virtual void read_stored(Worker& /*worker*/, size_t /*first*/, size_t /*count*/, Sink& /*sink*/) {}
};

// A phase that feeds `sink`: it runs `body` for each morsel below `count`, between begin_morsel and
// end_morsel, and begins the morsels in ascending order.
void run_morsels(OperatorContext& context, std::string_view phase, size_t count, Sink& sink,
                 const std::function<void(Worker&, size_t)>& body);

// The same for morsels that lie on these nodes. If `sink` ignores order, a worker takes those of its own node
// first.
void run_local_morsels(OperatorContext& context, std::string_view phase, std::span<const unsigned> nodes,
                       Sink& sink, const std::function<void(Worker&, size_t)>& body);

// A sink for a consumer that ignores order.
class FunctionSink final : public Sink {
 public:
  explicit FunctionSink(std::function<void(Worker&, const Batch&)> body) : body_(std::move(body)) {}
  void consume(Worker& worker, const Batch& batch) override { body_(worker, batch); }
  bool ignores_order() const override { return true; }

 private:
  std::function<void(Worker&, const Batch&)> body_;
};

// Runs `stream` in parallel, and hands its batches to `body` one at a time in the stream's order. Workers
// that are ahead buffer a bounded amount and then wait.
void run_in_order(OperatorContext& context, Stream& stream,
                  const std::function<void(Worker&, const Batch&)>& body);

}  // namespace tenon::engine

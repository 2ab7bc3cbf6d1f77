#include "runtime/spill/by_partition.h"

#include "runtime/base/error.h"
#include "runtime/spill/spill_buffer.h"
#include "runtime/stream/morsel_stream.h"
#include "runtime/stream/row_hash.h"
#include "runtime/stream/transform.h"

namespace tenon::engine {
namespace {

// Each partition needs a buffer in each worker, and two levels of these already divide by 4096.
constexpr size_t fan_out = 64;
constexpr unsigned deepest_level = 3;

class ByPartition final : public Stream {
 public:
  struct Current {
    SpillBuffer* rows = nullptr;
    size_t partition = 0;
  };

  ByPartition(OperatorContext& context, StreamPtr input, size_t key_count, std::shared_ptr<Current> current,
              StreamPtr body)
      : Stream(body->schema()),
        context_(context),
        input_(std::move(input)),
        key_count_(key_count),
        current_(std::move(current)),
        body_(make_observer(std::move(body), [this](const Batch&) { has_given_rows_ = true; })) {}

  void run(Sink& sink) override { split_and_run(*input_, 0, sink); }

 private:
  void split_and_run(Stream& rows, unsigned level, Sink& sink) {
    SpillBuffer parts(context_, rows.schema(), fan_out);
    FunctionSink scatter([&](Worker& worker, const Batch& batch) {
      uint64_t hashes[batch_capacity];
      uint32_t partitions[batch_capacity];
      hash_rows(rows.schema(), batch, key_count_, level, hashes);
      for (size_t row = 0; row < batch.size; ++row) partitions[row] = hashes[row] % fan_out;
      parts.append(worker, batch, partitions);
    });
    rows.run(scatter);
    parts.finish();
    for (size_t partition = 0; partition < fan_out; ++partition) {
      if (parts.row_count(partition) == 0) continue;
      *current_ = {&parts, partition};
      has_given_rows_ = false;
      try {
        body_->run(sink);
      } catch (const Error& error) {
        if (error.state() != sqlstate::out_of_memory || has_given_rows_ || level == deepest_level) throw;
        split_and_run(*parts.stream(partition), level + 1, sink);
      }
    }
  }

  OperatorContext& context_;
  StreamPtr input_;
  size_t key_count_;
  std::shared_ptr<Current> current_;
  StreamPtr body_;
  std::atomic<bool> has_given_rows_ = false;
};

}  // namespace

StreamPtr make_by_partition(OperatorContext& context, StreamPtr input, size_t key_count,
                            const std::function<StreamPtr(StreamPtr partition)>& make_operator) {
  auto current = std::make_shared<ByPartition::Current>();
  StreamPtr body = make_operator(make_morsel_stream(context, "read_partition", input->schema(), [current] {
    return current->rows->morsels(current->partition);
  }));
  return std::make_unique<ByPartition>(context, std::move(input), key_count, current, std::move(body));
}

}  // namespace tenon::engine

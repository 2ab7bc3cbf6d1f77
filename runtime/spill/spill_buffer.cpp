#include "runtime/spill/spill_buffer.h"

#include <algorithm>
#include <numeric>

#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// Less than this is not worth a write, whoever else holds the memory.
constexpr size_t min_spill_bytes = size_t{16} << 10;

class PartitionReader final : public MorselReader {
 public:
  PartitionReader(SpillBuffer& buffer, size_t partition, size_t morsel_rows)
      : buffer_(buffer),
        partition_(partition),
        batches_per_morsel_(std::max<size_t>(1, morsel_rows / batch_capacity)) {}

  size_t morsel_count() const override {
    return pieces_of(buffer_.batch_count(partition_), batches_per_morsel_);
  }
  void read(Worker& worker, size_t morsel, Sink& sink) override {
    const size_t end = std::min(buffer_.batch_count(partition_), (morsel + 1) * batches_per_morsel_);
    for (size_t index = morsel * batches_per_morsel_; index < end; ++index) {
      worker.poll();
      sink.consume(worker, buffer_.read(worker, partition_, index));
    }
  }

 private:
  SpillBuffer& buffer_;
  size_t partition_;
  size_t batches_per_morsel_;
};

}  // namespace

SpillBuffer::SpillBuffer(OperatorContext& context, Schema schema, size_t partition_count)
    : context_(context),
      schema_(std::move(schema)),
      file_(context),
      locals_(context.worker_count()),
      partitions_(partition_count) {}

SpillBuffer::Local& SpillBuffer::local(const Worker& worker) {
  std::unique_ptr<Local>& mine = locals_[worker.id];
  if (mine == nullptr) {
    mine = std::make_unique<Local>(Local{PageBuffer(context_.memory(), schema_)});
    mine->spilled.resize(partition_count());
    for (size_t i = 0; i < partition_count(); ++i) mine->rows.emplace_back(context_.memory(), schema_);
  }
  return *mine;
}

void SpillBuffer::append(Worker& worker, const Batch& batch) {
  Local& mine = local(worker);
  mine.bytes -= mine.rows[0].bytes();
  mine.rows[0].append(batch);
  mine.bytes += mine.rows[0].bytes();
  spill_if_needed(worker);
}

void SpillBuffer::append(Worker& worker, const Batch& batch, const uint32_t* partitions) {
  std::vector<uint32_t> starts(partition_count() + 1);
  for (size_t row = 0; row < batch.size; ++row) ++starts[partitions[row]];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  uint32_t rows[batch_capacity];
  for (auto row = static_cast<uint32_t>(batch.size); row-- > 0;) rows[--starts[partitions[row]]] = row;

  Local& mine = local(worker);
  mine.bytes = 0;
  for (size_t partition = 0; partition < partition_count(); ++partition) {
    mine.rows[partition].append(batch, {rows + starts[partition], rows + starts[partition + 1]});
    mine.bytes += mine.rows[partition].bytes();
  }
  spill_if_needed(worker);
}

void SpillBuffer::spill_if_needed(Worker& worker) {
  if (local(worker).bytes >= min_spill_bytes && should_spill(context_.memory())) spill(worker);
}

void SpillBuffer::spill(Worker& worker) {
  Local& mine = local(worker);
  for (size_t partition = 0; partition < partition_count(); ++partition) {
    RowBuffer& rows = mine.rows[partition];
    for (size_t index = 0; index < rows.batch_count(); ++index) {
      worker.poll();
      mine.pages.write(worker, rows.batch(index), file_, mine.spilled[partition]);
      has_spilled_ = true;
    }
    rows = RowBuffer(context_.memory(), schema_);
  }
  mine.bytes = 0;
}

void SpillBuffer::finish() {
  if (has_spilled_) context_.phase("spill", [&](Worker& worker) { spill(worker); });
  for (const std::unique_ptr<Local>& mine : locals_) {
    for (size_t number = 0; mine != nullptr && number < partition_count(); ++number) {
      Partition& partition = partitions_[number];
      const RowBuffer& rows = mine->rows[number];
      for (size_t index = 0; index < rows.batch_count(); ++index)
        partition.batches.push_back(rows.batch(index));
      partition.rows += rows.row_count();
      partition.bytes += rows.bytes();
      for (const Page& page : std::exchange(mine->spilled[number], {})) {
        partition.pages.push_back(page);
        partition.rows += page.rows;
        partition.bytes += page.extent.size;
      }
    }
  }
}

Batch SpillBuffer::read(const Worker& worker, size_t partition, size_t index) {
  const Partition& rows = partitions_[partition];
  if (index < rows.batches.size()) return rows.batches[index];
  return local(worker).pages.read(file_, rows.pages[index - rows.batches.size()]);
}

std::unique_ptr<MorselReader> SpillBuffer::morsels(size_t partition) {
  return std::make_unique<PartitionReader>(*this, partition, context_.settings().morsel_rows);
}

StreamPtr SpillBuffer::stream(size_t partition) {
  return make_morsel_stream(context_, "read_buffer", schema_,
                            [this, partition] { return morsels(partition); });
}

}  // namespace tenon::engine

#include "runtime/spill/spill_buffer.h"

#include <algorithm>
#include <numeric>

#include "runtime/spill/pressure.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// A morsel is smaller than a scan's, since a few partitions must be work for all workers.
constexpr size_t morsels_per_scan_morsel = 8;

class PartitionReader final : public MorselReader {
 public:
  PartitionReader(SpillBuffer& buffer, PartitionRange partitions, size_t morsel_rows) : buffer_(buffer) {
    for (size_t partition = partitions.first; partition < partitions.end; ++partition) {
      const size_t batches = buffer.batch_count(partition);
      const size_t count =
          std::min(batches, pieces_of(buffer.row_count(partition) * morsels_per_scan_morsel, morsel_rows));
      for (size_t i = 0; i < count; ++i)
        morsels_.push_back({partition, i * batches / count, (i + 1) * batches / count});
    }
  }

  size_t morsel_count() const override { return morsels_.size(); }

  void read(Worker& worker, size_t morsel, Sink& sink) override {
    const auto [partition, first, end] = morsels_[morsel];
    for (size_t index = first; index < end; ++index) {
      worker.poll();
      sink.consume(worker, buffer_.read(worker, partition, index));
    }
  }

 private:
  struct Morsel {
    size_t partition, first, end;
  };

  SpillBuffer& buffer_;
  std::vector<Morsel> morsels_;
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
  if (is_buffer_full(context_, local(worker).bytes)) spill(worker);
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

std::unique_ptr<MorselReader> SpillBuffer::morsels(PartitionRange partitions) {
  return std::make_unique<PartitionReader>(*this, partitions, context_.settings().morsel_rows);
}

StreamPtr SpillBuffer::stream(PartitionRange partitions) {
  return make_morsel_stream(context_, "read_buffer", schema_,
                            [this, partitions] { return morsels(partitions); });
}

}  // namespace tenon::engine

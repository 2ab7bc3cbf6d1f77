#pragma once

#include "runtime/spill/page.h"
#include "runtime/spill/partitions.h"
#include "runtime/stream/row_buffer.h"
#include "runtime/stream/stream.h"

namespace tenon::engine {

// Rows in one or more partitions, in no order. They stay in memory until is_buffer_full() says otherwise. All
// workers append at once; after finish(), all may read.
class SpillBuffer {
 public:
  SpillBuffer(OperatorContext& context, Schema schema, size_t partition_count = 1);

  // To partition 0.
  void append(Worker& worker, const Batch& batch);
  // Row i goes to partitions[i].
  void append(Worker& worker, const Batch& batch, const uint32_t* partitions);
  // Moves this worker's rows to disk now.
  void spill(Worker& worker);
  // Called outside phases. If any rows are on disk, the others follow them, which frees all memory.
  void finish();

  const Schema& schema() const { return schema_; }
  size_t partition_count() const { return partitions_.size(); }
  size_t row_count(size_t partition = 0) const { return partitions_[partition].rows; }
  // About what the rows would take in memory, with their strings.
  size_t bytes(size_t partition = 0) const { return partitions_[partition].bytes; }
  size_t batch_count(size_t partition = 0) const {
    return partitions_[partition].batches.size() + partitions_[partition].pages.size();
  }
  // Valid until this worker reads again.
  Batch read(const Worker& worker, size_t partition, size_t index);

  // Partitions as morsels, or as a stream. Neither may outlive this buffer.
  std::unique_ptr<MorselReader> morsels(PartitionRange partitions = {0, 1});
  StreamPtr stream(PartitionRange partitions = {0, 1});
  StreamPtr stream(size_t partition) { return stream({partition, partition + 1}); }

 private:
  struct Local {
    PageBuffer pages;
    std::vector<RowBuffer> rows;  // For each partition, as is `spilled`.
    std::vector<std::vector<Page>> spilled;
    size_t bytes = 0;
  };
  struct Partition {
    std::vector<Batch> batches;
    std::vector<Page> pages;
    size_t rows = 0;
    size_t bytes = 0;
  };

  Local& local(const Worker& worker);
  void spill_if_needed(Worker& worker);

  OperatorContext& context_;
  Schema schema_;
  SpillFile file_;
  std::vector<std::unique_ptr<Local>> locals_;
  std::vector<Partition> partitions_;
  std::atomic<bool> has_spilled_ = false;
};

}  // namespace tenon::engine

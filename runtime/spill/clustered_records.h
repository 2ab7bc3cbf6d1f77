#pragma once

#include "runtime/spill/spilled_clusters.h"

namespace tenon::engine {

// Rows that all workers pack into records, and cluster on the high bits of their keys. Once memory is short,
// what is held stays, and only later records go to disk, clustered as they are. So an input that nearly fits
// costs little more than one that does.
class ClusteredRecords {
 public:
  struct Shape {
    unsigned bits;  // Of a cluster's number.
    // Clusters that agree in so many high bits come back from disk together. At most `bits`.
    unsigned part_bits;
    bool may_spill;  // Otherwise what does not fit is paged.
  };

  // `layout` outlives this.
  ClusteredRecords(OperatorContext& context, const RecordLayout& layout, Shape shape)
      : context_(context),
        layout_(layout),
        shape_(shape),
        spilled_(context, layout, shape.bits, shape.part_bits),
        shares_(context) {}

  // `add_keys` sets the key bits of the batch's records. Returns false once more is on disk than
  // in memory, where another method serves better.
  bool add(Worker& worker, const Batch& batch, const std::function<void(uint64_t* records)>& add_keys);
  size_t records_of(const Worker& worker) const;
  // Gives all records of this worker, and forgets them.
  void drain(const Worker& worker, const std::function<void(std::span<const Records>)>& take);

  // The rest is called once all records have been added.
  size_t records_in(size_t cluster) const;
  // The memory that a round needs at least.
  size_t largest_part_bytes() const { return SpilledClusters::largest_part_bytes(std::array{&spilled_}); }
  // Passes all clusters in order, as many at a time as there is room for. Called outside phases.
  void for_each_round(const std::function<void(size_t first, size_t end)>& body) {
    SpilledClusters::for_each_round(std::array{&spilled_}, body);
  }
  // Adds the pieces of a cluster of the present round to `pieces`.
  void list(size_t cluster, std::vector<Records>& pieces) const;

 private:
  struct Held {
    Held(MemoryBudget& memory, size_t words, unsigned bits) : clusters(memory, words, bits), text(memory) {}
    Clusters clusters;
    Arena text;
  };
  struct Share {
    Block packed;
    std::unique_ptr<Held> kept, latest;  // The first is null until memory is short.
    size_t records = 0;
  };

  size_t bytes_of(const Held& held) const;
  void for_each_share(const auto& visit) const {
    for (size_t id = 0; id < context_.worker_count(); ++id) {
      if (const Share* share = shares_.find(id)) visit(*share);
    }
  }

  OperatorContext& context_;
  const RecordLayout& layout_;
  Shape shape_;
  SpilledClusters spilled_;
  PerWorker<Share> shares_;
  std::atomic<size_t> kept_bytes_ = 0;
};

}  // namespace tenon::engine

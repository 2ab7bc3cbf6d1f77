#pragma once

#include <atomic>
#include <functional>

#include "runtime/parallel/per_worker.h"
#include "runtime/records/clusters.h"
#include "runtime/spill/spill_file.h"

namespace tenon::engine {

// Records that have gone to disk clustered as they were, and come back a few clusters at a time.
class SpilledClusters {
 public:
  // Of a cluster's `bits`, those clusters that agree in the highest `part_bits` come back together. `layout`
  // outlives this.
  SpilledClusters(OperatorContext& context, const RecordLayout& layout, unsigned bits, unsigned part_bits)
      : context_(context),
        layout_(layout),
        bits_(bits),
        part_bits_(part_bits),
        file_(context),
        shares_(context) {}

  void write(const Worker& worker, const Clusters& clusters);
  size_t bytes() const { return bytes_; }
  // Gives all that this worker has written, and forgets it.
  void drain(const Worker& worker, const std::function<void(std::span<const Records>)>& take);

  // The rest is called once all has been written. All of `inputs` have the same bits.
  size_t records_in(size_t cluster) const;
  // The memory that a round needs at least.
  static size_t largest_part_bytes(std::span<const SpilledClusters* const> inputs);
  // Passes all clusters in order, as many at a time as there is room for. Called outside phases.
  static void for_each_round(std::span<SpilledClusters* const> inputs,
                             const std::function<void(size_t first, size_t end)>& body);
  // Adds the pieces of a cluster of the present round to `pieces`.
  void list(size_t cluster, std::vector<Records>& pieces) const;

 private:
  // What the records of one part point to, and then the records.
  struct Page {
    SpillFile::Extent extent;
    size_t part;
    std::vector<uint32_t> ends;  // The number of records up to the end of each cluster.
  };
  struct LoadedPage {
    const Page* page = nullptr;
    Block memory;
    Records records;
  };
  struct Share {
    std::vector<Page> pages;
    std::vector<size_t> records;  // Of each cluster.
  };

  size_t clusters_per_part() const { return size_t{1} << (bits_ - part_bits_); }
  static std::vector<size_t> part_bytes(std::span<const SpilledClusters* const> inputs);
  LoadedPage load(const Page& page) const;
  void load_parts(size_t first, size_t end);

  OperatorContext& context_;
  const RecordLayout& layout_;
  unsigned bits_, part_bits_;
  SpillFile file_;
  PerWorker<Share> shares_;
  std::atomic<size_t> bytes_ = 0;
  std::vector<std::vector<LoadedPage>> loaded_;  // For each part, or empty.
};

}  // namespace tenon::engine

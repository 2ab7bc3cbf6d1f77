#pragma once

#include <mutex>

#include "runtime/join/mpsm/runs.h"
#include "runtime/spill/spill_file.h"

namespace tenon::engine {

// The sorted runs of both inputs of a join, cut into pages that may lie on disk. An index lists the pages of
// each radix cluster, at whose bounds all runs end a page.
class PagedRuns {
 public:
  // Which pages meet when a cluster is joined. Each page belongs to the round in which it was read.
  struct Pass {
    // Pages of one group are sorted together. Groups must not fall from one round to the next.
    std::function<unsigned(unsigned round)> group_of = [](unsigned) { return 0U; };
    // Whether the pairs of these two groups are still to be given.
    std::function<bool(unsigned, unsigned)> is_new = [](unsigned, unsigned) { return true; };
    // The last pass also gives the rows that flags call for.
    bool is_last = true;
  };
  enum class Storage : uint8_t { disk, memory_then_disk };

  PagedRuns(RunningJoin& join, Storage storage);

  size_t cluster_count() const { return size_t{1} << bits_; }

  // Adds to the worker's run, and ends that when it has reached the worker's share of memory.
  void add(Worker& worker, JoinInput& input, Records records, unsigned round);
  void end_run(Worker& worker, JoinInput& input, unsigned round);

  // A phase that joins each cluster in memory, while the pages of the worker's next are prefetched.
  void join_clusters(const Pass& pass);

 private:
  struct Page {
    const uint64_t* resident = nullptr;
    SpillFile::Extent extent;  // Of a resident page, only the size.
    size_t records = 0;
    unsigned round = 0;
  };
  // Some pages of a cluster, read and sorted together.
  struct Bundle {
    std::span<const Page> pages;
    size_t records = 0;
    unsigned group = 0;
  };
  struct Loaded {
    Block pages, sorted;
    const uint64_t* records = nullptr;
  };

  KeyBits key() const { return {join_.coding.shift(), 64 - bits_}; }
  void store(const Worker& worker, const JoinInput& input, size_t cluster, Page page, Block bytes);
  std::vector<Bundle> cut_bundles(std::span<const Page> pages, size_t enough_records, const Pass& pass) const;
  Loaded load(const Worker& worker, const JoinInput& input, const Bundle& bundle) const;
  void join_cluster(Worker& worker, size_t cluster, const Pass& pass, JoinOutput& output);

  RunningJoin& join_;
  MemoryBudget& memory_;
  SpillFile file_;
  const size_t worker_bytes_;
  const unsigned bits_;

  std::mutex mutex_;  // Guards all below while runs are written.
  BothSides<std::vector<std::vector<Page>>> index_;
  std::vector<Block> resident_;
  size_t room_;  // For more resident pages.
};

}  // namespace tenon::engine

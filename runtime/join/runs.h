#pragma once

#include "runtime/join/running_join.h"
#include "runtime/join/sorted_keys.h"

// Sorted runs, and the merge of two: what the sort-merge joins are composed of.
namespace tenon::engine {

// Records in order, as one piece for each radix cluster.
struct Run {
  std::vector<FlaggedRecords> clusters;
  size_t count = 0;
  unsigned node = 0;
  Block records;  // Empty if the pieces stayed where the input put them.
  Block flags;
};

// Reads an input and gives the runs of those workers that got any of it. `phase` names the sorting, which
// ignores the lowest `loose_bits` of the sort key.
std::vector<Run> sort_into_runs(RunningJoin& join, JoinInput& input, std::string_view phase,
                                unsigned loose_bits = 0);
std::vector<FlaggedRecords> records_of(const std::vector<Run>& runs);

// Sorted private records, ready to be merged.
class PrivateRun {
 public:
  PrivateRun() = default;
  // `sorted` outlives this.
  PrivateRun(const RunningJoin& join, FlaggedRecords sorted);
  // Sorts `pieces`, which are of one cluster, into memory of its own.
  PrivateRun(const RunningJoin& join, const Worker& worker, RadixSorter& sorter,
             std::span<const Records> pieces);

  const FlaggedRecords& records() const { return records_; }
  // Gives `output` the pairs with equal sort keys. `others` are sorted public records.
  void merge(const RunningJoin& join, FlaggedRecords others, JoinOutput& output,
             unsigned loose_bits = 0) const;
  // The same for records that nothing else will meet. It also gives the rows that their flags call for.
  void merge_once(const RunningJoin& join, Records others, JoinOutput& output) const;

 private:
  Block owned_records_, owned_flags_;
  FlaggedRecords records_;
  SortedKeys keys_;
};

// Counts a read of `bytes` that lie on `node`.
inline void count_read(Worker& worker, unsigned node, size_t bytes) {
  (node == worker.node ? worker.counters->local_bytes : worker.counters->remote_bytes) += bytes;
}

}  // namespace tenon::engine

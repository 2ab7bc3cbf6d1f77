#pragma once

#include "runtime/join/running_join.h"

// Sorted runs, and the merge of two: what the sort-merge joins are composed of.
namespace tenon::engine {

// One worker's records in order. It keeps the bounds of the clusters that it was sorted in.
struct Run {
  FlaggedRecords all() const {
    return {records.as<uint64_t>(), starts.empty() ? 0 : starts.back(), flags.as<uint8_t>()};
  }
  FlaggedRecords cluster(size_t index) const {
    return all().slice(starts[index], starts[index + 1], record_words);
  }

  Block records;
  Block flags;
  std::vector<size_t> starts;
  size_t record_words = 1;
  unsigned node = 0;
};

// Reads an input and gives the runs of those workers that got any of it. `phase` names the sorting.
std::vector<Run> sort_into_runs(RunningJoin& join, JoinInput& input, std::string_view phase);
std::vector<FlaggedRecords> records_of(const std::vector<Run>& runs);

// Sorted private records, with their distinct sort keys side by side for the merge kernel.
class PrivateRun {
 public:
  PrivateRun() = default;
  // `sorted` outlives this.
  PrivateRun(const RunningJoin& join, FlaggedRecords sorted);
  // Sorts `pieces`, which agree above `key.high`, into memory of its own.
  PrivateRun(const RunningJoin& join, const Worker& worker, RadixSorter& sorter,
             std::span<const Records> pieces, KeyBits key);

  const FlaggedRecords& records() const { return records_; }
  // Gives `output` the pairs with equal sort keys. `others` are sorted public records.
  void merge(const RunningJoin& join, FlaggedRecords others, JoinOutput& output) const;

 private:
  void list_keys(const RunningJoin& join);

  Block owned_records_, owned_flags_;
  FlaggedRecords records_;
  Block keys_;
  Block key_starts_;  // Only if a key repeats: where each begins, and the end.
  size_t key_count_ = 0;
};

// Counts a read of `bytes` that lie on `node`.
inline void count_read(Worker& worker, unsigned node, size_t bytes) {
  (node == worker.node ? worker.counters->local_bytes : worker.counters->remote_bytes) += bytes;
}

}  // namespace tenon::engine

#pragma once

#include "runtime/join/mpsm/sorted_keys.h"
#include "runtime/join/running_join.h"

// Sorted runs, and the merge of two: what the sort-merge joins are composed of.
namespace tenon::engine {

// Records in order, as one piece for each radix cluster.
struct Run {
  std::vector<FlaggedRecords> clusters;
  size_t count = 0;
  unsigned owner = 0, node = 0;  // The worker whose run it is, and where it lies.
  Block records;
  Block flags;
  // For each cluster, how many of the sort key's lowest bits are in no order. Empty if all are in order.
  std::vector<uint8_t> loose_bits;
};

// A merge searches a lookahead of private keys, so a public run needs only be in order from one lookahead to
// the next. That often saves a pass of radix sorting.
enum class RunOrder : uint8_t { exact, for_merging };

struct RunShape {
  KeyBits cluster_key;
  bool has_flags = false;
  // If set, it gives each cluster's loose bits from its records and the length of its run.
  std::function<unsigned(std::span<const Records> cluster, size_t run_records)> loose_bits;
};

// Replaces a clustered input by a run for each worker that has any of it.
std::vector<Run> sort_clusters_into_runs(OperatorContext& context, JoinInput& input, std::string_view phase,
                                         const RunShape& shape);
// Reads an input and gives those runs. `phase` names the sorting.
std::vector<Run> sort_into_runs(RunningJoin& join, JoinInput& input, std::string_view phase,
                                RunOrder order = RunOrder::exact);
// What sort_into_runs() does with that side, for the name of a phase.
std::string name_of_sorting(const JoinSpecification& join, Side side);
// At most `count` records' first words, evenly spaced.
std::vector<uint64_t> sample_words(std::span<const Records> pieces, size_t record_words, size_t count);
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
  void index_keys(const RunningJoin& join);

  Block owned_records_, owned_flags_;
  FlaggedRecords records_;
  SortedKeys keys_;
  Block settled_after_;  // See JoinOutput::Group.
};

}  // namespace tenon::engine

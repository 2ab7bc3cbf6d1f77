// Range-partitioned MPSM (Albutiu, Kemper and Neumann, 2012). A worker writes only to its own node, and reads
// other nodes' runs only sequentially. The parallel merge join (PARSM; Blanas and Patel, 2013) differs only
// in its last phase.
#include <algorithm>

#include "runtime/join/mpsm/key_histogram.h"
#include "runtime/join/mpsm/multiway_merge.h"
#include "runtime/join/mpsm/owned_slices.h"

namespace tenon::engine {
namespace {

class PartitionedMpsm {
 public:
  explicit PartitionedMpsm(RunningJoin& join) : join_(join), workers_(join.context.worker_count()) {}

  void sort_public() {
    public_runs_ = sort_into_runs(join_, join_.public_input, "sort_public",
                                  join_.orders_pairs ? RunOrder::exact : RunOrder::for_merging);
  }

  void partition_private() {
    JoinInput& input = join_.private_input;
    join_.while_reading("partition_private", [&] { input.cluster(join_.cluster_bits); });
    const std::vector<size_t> histogram = input.histogram("partition_private", join_.cluster_count());
    splitters_ = splitters_for(join_.context, histogram, public_runs_);
    report_key_histogram(join_, histogram, public_runs_, &splitters_);
  }

  void sort_private() {
    private_runs_.resize(splitters_.slices.size());
    PerWorker<RadixSorter> sorters(join_.context);
    run_owned_slices(
        join_.context, "sort_private", splitters_, 1, [&](Worker& worker, const OwnedSlices& own) {
          RadixSorter& sorter = sorters.of(worker, join_.context.memory(), join_.private_input.words());
          size_t sorted = 0;
          for (size_t index = own.first; index < own.end; ++index) {
            private_runs_[index] =
                PrivateRun(join_, worker, sorter, private_pieces(splitters_.slices[index]));
            sorted += private_runs_[index].records().count;
          }
          return sorted;
        });
    join_.private_input.free_clusters("sort_private");
  }

  // A worker merges its private run with one public run after another, beginning with its neighbour's.
  void merge_run_by_run() {
    const size_t runs = public_runs_.size();
    run_owned_slices(join_.context, "merge", splitters_, runs, [&](Worker& worker, const OwnedSlices& own) {
      const size_t run = (own.owner + own.pass) % runs;
      size_t merged = 0;
      join_.with_output(worker, [&](JoinOutput& output) {
        join_.begin_output_run(worker, output, run);
        for (size_t slice = own.first; slice < own.end; ++slice)
          merged += merge(worker, slice, public_runs_[run], output);
      });
      return merged;
    });
    finish();
  }

  // The private run is passed once, in one merge with all public runs. The order of a result is that in which
  // its morsels begin, so the slices are handed out by key, to whichever worker is free.
  void merge_all_at_once() {
    PerWorker<MultiwayMerge> merges(join_.context);
    std::vector<std::atomic<size_t>> merged(workers_);
    join_.output_phase(
        "merge", splitters_.slices.size(), [&](Worker& worker, size_t slice, JoinOutput& output) {
          const size_t records = merge_with_all(worker, slice, merges.of(worker, join_), output);
          const auto owner =
              std::ranges::upper_bound(splitters_.bounds, slice) - splitters_.bounds.begin() - 1;
          merged[owner] += records;
          if (owner != worker.id) worker.counters->tuples_taken_over += records;
        });
    for (size_t owner = 0; owner < workers_; ++owner)
      join_.profile_of("merge").workers[owner].tuples += merged[owner];
    finish();
  }

 private:
  // Slices that are cut before they are sorted would overlap in their keys, which PARSM's order forbids.
  std::vector<Records> private_pieces(const KeySlice& slice) const {
    const bool is_cut = slice.cuts_private && join_.specification.algorithm != JoinAlgorithm::parallel_merge;
    if (!is_cut && slice.index > 0) return {};
    std::vector<Records> pieces = join_.private_input.pieces_of(slice.cluster);
    if (!is_cut) return pieces;
    const size_t count = count_records(pieces);
    return slice_pieces(pieces, join_.private_input.words(), slice.first_of(count), slice.end_of(count));
  }

  size_t merge(Worker& worker, size_t index, const Run& run, JoinOutput& output) {
    const KeySlice& slice = splitters_.slices[index];
    const FlaggedRecords others = public_part(slice, run, join_.public_input.words());
    const PrivateRun& own = private_runs_[slice.cuts_private ? index : index - slice.index];
    own.merge(join_, others, output, run.loose_bits.empty() ? 0 : run.loose_bits[slice.cluster]);
    passed_.of(worker) += private_runs_[index].records().count;
    worker.count_read(run.node, others.count * join_.public_input.words() * sizeof(uint64_t));
    return others.count;
  }

  size_t merge_with_all(Worker& worker, size_t index, MultiwayMerge& merger, JoinOutput& output) {
    const KeySlice& slice = splitters_.slices[index];
    const PrivateRun& whole = private_runs_[index - slice.index];
    const KeyReader own_keys(join_, join_.private_input), other_keys(join_, join_.public_input);
    const size_t words = join_.public_input.words();
    std::vector<FlaggedRecords> parts;
    passed_.of(worker) += private_runs_[index].records().count;
    size_t total = 0;
    for (const Run& run : public_runs_) total += parts.emplace_back(run.clusters[slice.cluster]).count;
    if (slice.slice_count == 1) {
      merger.merge(whole, parts, output);
    } else if (slice.cuts_private) {
      const size_t count = whole.records().count;
      const FlaggedRecords own =
          whole.records().slice(slice.first_of(count), slice.end_of(count), join_.private_input.words());
      if (own.count == 0) return 0;
      for (FlaggedRecords& part : parts)
        part = other_keys.within(part, own_keys.first(own), own_keys.last(own) + 1);
      merger.merge(PrivateRun(join_, own), parts, output);
    } else {
      keep_ranks(parts, other_keys, words, slice.first_of(total), slice.end_of(total));
      merger.merge(whole, parts, output);
    }
    size_t merged = 0;
    for (size_t run = 0; run < parts.size(); ++run) {
      worker.count_read(public_runs_[run].node, parts[run].count * words * sizeof(uint64_t));
      merged += parts[run].count;
    }
    return merged;
  }

  void finish() {
    report_balance();
    join_.add_detail("public_runs", static_cast<double>(public_runs_.size()));
    std::vector<FlaggedRecords> private_records;
    size_t held = 0, passed = 0;
    for (const PrivateRun& run : private_runs_) held += private_records.emplace_back(run.records()).count;
    for (const size_t* own : passed_.all()) passed += *own;
    join_.add_detail("private_passes",
                     static_cast<double>(passed) / static_cast<double>(std::max<size_t>(held, 1)));
    const std::vector<FlaggedRecords> public_records = records_of(public_runs_);
    report_hot_key(join_, join_.private_input, private_records);
    report_hot_key(join_, join_.public_input, public_records);
    join_.emit_flagged(join_.private_input, private_records);
    join_.emit_flagged(join_.public_input, public_records);
  }

  void report_balance() {
    std::vector<double> costs;
    for (size_t worker = 0; worker < workers_; ++worker) {
      costs.push_back(worker_cost(join_.profile_of("sort_private").workers[worker].tuples,
                                  join_.profile_of("merge").workers[worker].tuples, workers_));
    }
    join_.add_detail("splitters", std::string(name_of(join_.context.settings().mpsm_splitters)));
    join_.add_detail("worker_cost", costs);
  }

  RunningJoin& join_;
  unsigned workers_;
  std::vector<Run> public_runs_;
  Splitters splitters_;
  std::vector<PrivateRun> private_runs_;  // For each slice. Slices of the public side share the first one's.
  PerWorker<size_t> passed_{join_.context};  // Private records, once for each merge that they took part in.
};

JoinPhases sorting_phases_before(JoinPhase merge, const JoinSpecification& join) {
  // Runs that another join has left are kept in order when they are partitioned, and may then be merged.
  const MultiwayJoin arrival = join.arrival.of(join.private_side);
  return {join_phase<&PartitionedMpsm::sort_public>(
              "mpsm." + name_of_sorting(join, opposite(join.private_side)), JoinStep::pack_public),
          join_phase<&PartitionedMpsm::partition_private>(
              arrival == MultiwayJoin::sequential ? "mpsm.partition_private" : "mpsm.partition_private_runs",
              JoinStep::pack_private),
          join_phase<&PartitionedMpsm::sort_private>(
              arrival == MultiwayJoin::merge_runs ? "mpsm.merge_private_runs" : "mpsm.sort_private"),
          std::move(merge)};
}

}  // namespace

JoinPhases p_mpsm_phases(const JoinSpecification& join) {
  return sorting_phases_before(
      join_phase<&PartitionedMpsm::merge_run_by_run>("mpsm.merge", JoinStep::matches), join);
}

JoinPhases parallel_merge_phases(const JoinSpecification& join) {
  return sorting_phases_before(
      join_phase<&PartitionedMpsm::merge_all_at_once>("parallel_merge.merge", JoinStep::matches), join);
}

}  // namespace tenon::engine

// Range-partitioned MPSM (Albutiu, Kemper and Neumann, 2012). A worker writes only to its own node, and reads
// other nodes' runs only sequentially. The parallel merge join (PARSM; Blanas and Patel, 2013) differs only
// in its last phase.
#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "runtime/base/topology.h"
#include "runtime/join/mpsm/key_histogram.h"
#include "runtime/join/mpsm/runs.h"
#include "runtime/join/mpsm/splitters.h"

namespace tenon::engine {
namespace {

uint64_t commonest_key(std::vector<uint64_t> words, unsigned shift) {
  std::ranges::sort(words);
  size_t best = 0, most = 0;
  for (size_t i = 0, first = 0; i < words.size(); ++i) {
    if (words[i] >> shift != words[first] >> shift) first = i;
    if (i - first > most) std::tie(best, most) = std::pair(i, i - first);
  }
  return words[best];
}

class PartitionedMpsm {
 public:
  explicit PartitionedMpsm(RunningJoin& join) : join_(join), workers_(join.context.worker_count()) {}

  void sort_public() {
    // A join that passes runs on needs all of their order.
    public_runs_ = sort_into_runs(join_, join_.public_input, "sort_public",
                                  join_.specification.is_chained ? RunOrder::exact : RunOrder::for_merging);
  }

  void partition_private() {
    JoinInput& input = join_.private_input;
    join_.while_reading("partition_private", [&] { input.cluster(join_.cluster_bits); });
    for (size_t worker = 0; worker < workers_; ++worker) {
      if (const Clusters* own = input.clusters().find(worker))
        join_.profile_of("partition_private").workers[worker].tuples += own->records();
    }
    std::vector<size_t> histogram(join_.cluster_count());
    std::vector<size_t> cdf(join_.cluster_count() + 1);
    for (size_t cluster = 0; cluster < histogram.size(); ++cluster) {
      histogram[cluster] = input.records_in(cluster);
      cdf[cluster + 1] = cdf[cluster];
      for (const Run& run : public_runs_) cdf[cluster + 1] += run.clusters[cluster].count;
    }
    splitters_ = choose_splitters(join_.context.settings().mpsm_splitters, histogram, cdf, workers_);
    report_key_histogram(join_, histogram, public_runs_, &splitters_);
  }

  void sort_private() {
    JoinInput& input = join_.private_input;
    private_runs_.resize(splitters_.slices.size());
    PerWorker<RadixSorter> sorters(join_.context);
    for_each_owned("sort_private", 1, [&](Worker& worker, size_t, size_t index, size_t) {
      const KeySlice& slice = splitters_.slices[index];
      if (slice.private_records == 0) return size_t{0};
      std::vector<Records> pieces = input.pieces_of(slice.cluster);
      const size_t count = count_records(pieces);
      if (slice.cuts_private)
        pieces = slice_pieces(pieces, input.words(), slice.first_of(count), slice.end_of(count));
      private_runs_[index] =
          PrivateRun(join_, worker, sorters.of(worker, join_.context.memory(), input.words()), pieces);
      return slice.private_records;
    });
    input.clusters().clear();
  }

  // A worker merges its private run with one public run after another, beginning with its neighbour's.
  void merge_run_by_run() {
    const size_t runs = public_runs_.size();
    for_each_owned("merge", runs, [&](Worker& worker, size_t owner, size_t slice, size_t turn) {
      size_t merged = 0;
      join_.with_output(worker, [&](JoinOutput& output) {
        merged = merge(worker, slice, public_runs_[(owner + turn) % runs], output);
      });
      return merged;
    });
    finish();
  }

  // A worker passes over its private run once, and moves through all public runs in step with it.
  void merge_all_at_once() {
    for_each_owned("merge", 1, [&](Worker& worker, size_t, size_t slice, size_t) {
      size_t merged = 0;
      join_.with_output(worker, [&](JoinOutput& output) {
        for (const Run& run : public_runs_) merged += merge(worker, slice, run, output);
      });
      return merged;
    });
    finish();
  }

 private:
  void finish() {
    report_balance();
    std::vector<FlaggedRecords> private_records;
    for (const PrivateRun& run : private_runs_) private_records.push_back(run.records());
    report_hot_key("private", private_records, join_.private_input.words());
    report_hot_key("public", records_of(public_runs_), join_.public_input.words());
    join_.emit_flagged(join_.private_input, private_records);
    join_.emit_flagged(join_.public_input, records_of(public_runs_));
  }

  FlaggedRecords public_part(const KeySlice& slice, const Run& run) const {
    const FlaggedRecords cluster = run.clusters[slice.cluster];
    return slice.cuts_private ? cluster
                              : cluster.slice(slice.first_of(cluster.count), slice.end_of(cluster.count),
                                              join_.public_input.words());
  }

  size_t merge(Worker& worker, size_t index, const Run& run, JoinOutput& output) const {
    const KeySlice& slice = splitters_.slices[index];
    const FlaggedRecords others = public_part(slice, run);
    private_runs_[slice.cuts_private ? index : index - slice.index].merge(
        join_, others, output, run.loose_bits.empty() ? 0 : run.loose_bits[slice.cluster]);
    count_read(worker, run.node, others.count * join_.public_input.words() * sizeof(uint64_t));
    return others.count;
  }

  // Each worker runs `body` for its own slices, `turns` times over, and then helps the others of its node.
  // The body returns how many records it handled.
  void for_each_owned(std::string_view phase, size_t turns,
                      const std::function<size_t(Worker&, size_t owner, size_t slice, size_t turn)>& body) {
    std::vector<std::atomic<size_t>> next(workers_);
    std::vector<std::atomic<size_t>> handled(workers_);
    const Topology& topology = join_.context.query().topology();
    join_.context.phase(phase, [&](Worker& worker) {
      for (unsigned step = 0; step < workers_; ++step) {
        const unsigned owner = (worker.id + step) % workers_;
        if (topology.node_of_worker(owner, workers_) != worker.node) continue;
        const size_t first = splitters_.bounds[owner];
        const size_t owned = splitters_.bounds[owner + 1] - first;
        for (size_t task = 0; (task = next[owner]++) < owned * turns;) {
          worker.poll();
          const size_t records = body(worker, owner, first + task % owned, task / owned);
          handled[owner] += records;
          if (step > 0) worker.counters->tuples_taken_over += records;
        }
      }
    });
    for (size_t owner = 0; owner < workers_; ++owner)
      join_.profile_of(phase).workers[owner].tuples += handled[owner];
  }

  // A key that holds much of an input is the commonest in a sample of its longest piece.
  void report_hot_key(std::string_view role, const std::vector<FlaggedRecords>& pieces, size_t words) {
    constexpr size_t least_hot_rows = 1000, sample_size = 512;
    const auto longest = std::ranges::max_element(pieces, {}, &FlaggedRecords::count);
    if (longest == pieces.end() || longest->count == 0) return;
    const unsigned shift = join_.coding.shift();
    const uint64_t commonest = commonest_key(
        sample_words(std::array{Records{longest->words, longest->count}}, words, sample_size), shift);
    const KeyBits key_bits = join_.cluster_key();
    const unsigned loose_bits =
        std::max(key_bits.high - key_bits.low, RadixSorter::digit_bits) - RadixSorter::digit_bits;
    size_t total = 0, hot = 0;
    for (const FlaggedRecords& piece : pieces) {
      const auto rank_of = [&](uint64_t key) {
        size_t rank = 0;
        for (size_t step = std::bit_floor(piece.count); step > 0; step /= 2)
          rank +=
              rank + step <= piece.count && piece.words[(rank + step - 1) * words] >> shift < key ? step : 0;
        return rank;
      };
      total += piece.count;
      const uint64_t floor = commonest >> shift >> loose_bits << loose_bits;
      const size_t end = rank_of(floor + (uint64_t{1} << loose_bits));
      for (size_t i = rank_of(floor); i < end; ++i)
        hot += (piece.words[i * words] ^ commonest) >> shift == 0 ? 1 : 0;
    }
    if (hot < least_hot_rows || 100 * hot < total) return;
    const auto parts = join_.coding.readable_parts();
    const bool is_readable = parts.size() == 1 && join_.public_input.layout().schema()[0].type.is_integer();
    const std::string key =
        is_readable ? std::to_string(static_cast<int64_t>(parts[0].field.get(&commonest))) : "one key";
    join_.add_detail(fmt::format("hot_{}_key", role), fmt::format("{} holds {} of {} rows", key, hot, total));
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

// Pipelined MPSM (Albutiu, Kemper and Neumann, 2013, section 4.5). The private input is another join's
// result. Each sorted stretch of it is merged with the third input's runs as it is produced, and then
// forgotten.
#include "runtime/join/mpsm/multiway_merge.h"
#include "runtime/records/run_former.h"

namespace tenon::engine {
namespace {

// The buffers for rows that come unsorted take at most this fraction of the free memory, and so does their
// text.
constexpr size_t stretch_memory_share = 16;
constexpr size_t most_stretch_text_bytes = size_t{64} << 20;

class PipelinedMerge {
 public:
  explicit PipelinedMerge(RunningJoin& join) : join_(join), multiway_merges_(join.context) {}

  void sort_public() {
    runs_ = sort_into_runs(join_, join_.public_input, "sort_public");
    join_.add_detail("public_runs", static_cast<double>(runs_.size()));
  }

  void merge_run_by_run() {
    merge([&](Worker&, const PrivateRun& own, std::span<const FlaggedRecords> parts, JoinOutput& output) {
      for (const FlaggedRecords& part : parts) own.merge(join_, part, output);
    });
  }

  void merge_all_at_once() {
    merge([&](Worker& worker, const PrivateRun& own, std::span<const FlaggedRecords> parts,
              JoinOutput& output) { multiway_merges_.of(worker, join_).merge(own, parts, output); });
  }

 private:
  using MergeParts =
      std::function<void(Worker&, const PrivateRun&, std::span<const FlaggedRecords>, JoinOutput&)>;

  void merge(const MergeParts& merge_parts) {
    JoinInput& input = join_.private_input;
    MemoryBudget& memory = join_.context.memory();
    const size_t workers = join_.context.worker_count();
    const size_t worker_bytes = memory.available() / stretch_memory_share / workers;
    // A stretch on another key spans all of the runs, so it must not be short beside them.
    size_t public_records = 0;
    for (const Run& run : runs_) public_records += run.count;
    const size_t buffer_words =
        std::min(public_records / 4 / workers * input.words(), worker_bytes / sizeof(uint64_t));

    PerWorker<RunFormer> formers(join_.context);
    const auto former = [&](const Worker& worker) -> RunFormer& {
      return formers.of(worker, memory, input.words(), KeyBits{join_.coding.shift()}, buffer_words);
    };
    std::vector<WorkerCounters>& counters = join_.profile_of("merge").workers;
    const auto merging = [&](Worker& worker) {
      return [&](Records sorted) {
        join_.with_output(worker, [&](JoinOutput& output) {
          split_by_cluster(sorted, input.words(), join_.cluster_bits, [&](size_t cluster, Records piece) {
            merge_piece(worker, cluster, piece, merge_parts, output);
          });
        });
        counters[worker.id].tuples += sorted.count;
      };
    };
    const size_t most_text_bytes = std::clamp(worker_bytes, size_t{1} << 20, most_stretch_text_bytes);
    join_.while_reading("merge", [&] {
      input.feed([&](Worker& worker, Records batch) {
        // Any other batch may be sorted too, but then it spans the runs as a whole buffer would.
        if (join_.specification.takes_runs_of_its_key) {
          former(worker).add(worker, batch, merging(worker));
        } else {
          former(worker).gather(worker, batch, merging(worker));
        }
        // The buffer and the text that it points to are let go together.
        if (input.text_bytes(worker) > most_text_bytes) former(worker).flush(worker, merging(worker));
        if (former(worker).is_empty()) input.release_text(worker);
      });
    });
    join_.context.phase("merge_rest", [&](Worker& worker) { former(worker).flush(worker, merging(worker)); });
    for (const RunFormer* one : formers.all()) input.records_out_of_order += one->records_sorted();
    join_.emit_flagged(join_.public_input, records_of(runs_));
  }

  void merge_piece(Worker& worker, size_t cluster, Records piece, const MergeParts& merge_parts,
                   JoinOutput& output) const {
    const KeyReader own_keys(join_, join_.private_input), other_keys(join_, join_.public_input);
    std::vector<FlaggedRecords> parts;
    parts.reserve(runs_.size());
    for (const Run& run : runs_)
      parts.push_back(
          other_keys.within(run.clusters[cluster], own_keys.first(piece), own_keys.last(piece) + 1));
    const Block flags = join_.make_flags(join_.private_input, piece.count);
    const PrivateRun own(join_, {piece.words, piece.count, flags.as<uint8_t>()});
    merge_parts(worker, own, parts, output);
    output.add_flagged(join_.private_input.side(), own.records());
  }

  RunningJoin& join_;
  std::vector<Run> runs_;
  PerWorker<MultiwayMerge> multiway_merges_;
};

}  // namespace

JoinPhases pipelined_merge_phases(const JoinSpecification& join) {
  return {join_phase<&PipelinedMerge::sort_public>("pipelined.sort_public", JoinStep::pack_public),
          join.algorithm == JoinAlgorithm::parallel_merge
              ? join_phase<&PipelinedMerge::merge_all_at_once>("pipelined.merge_all_at_once",
                                                               JoinStep::pack_private, JoinStep::matches)
              : join_phase<&PipelinedMerge::merge_run_by_run>("pipelined.merge", JoinStep::pack_private,
                                                              JoinStep::matches)};
}

}  // namespace tenon::engine

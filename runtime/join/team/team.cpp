// MPSM teams (Albutiu, Kemper and Neumann, 2013, section 4.4) and hash teams (Graefe, Bunker and Cooper,
// 1998). All inputs are prepared before any is joined. An MPSM team sorts its largest input into public runs,
// and range-partitions the others. A hash team partitions all alike.
#include "runtime/join/team/team.h"

#include <algorithm>
#include <numeric>

#include "runtime/join/cluster_slices.h"
#include "runtime/join/mpsm/owned_slices.h"
#include "runtime/join/team/partition_join.h"

namespace tenon::engine {
namespace {

// The numbers of the inputs, with the largest first.
std::vector<size_t> order_of(const TeamSpecification& team) {
  std::vector<size_t> order(team.inputs.size());
  std::iota(order.begin(), order.end(), 0);
  const auto largest = std::ranges::max_element(team.estimated_rows) - team.estimated_rows.begin();
  std::swap(order[0], order[static_cast<size_t>(largest)]);
  return order;
}

class RunningTeam : public JoinRun {
 public:
  RunningTeam(OperatorContext& context, const TeamSpecification& team, const JoinFunction& function,
              Sink& sink)
      : JoinRun(function),
        context_(context),
        team_(team),
        sink_(sink),
        order_(order_of(team)),
        bits_(std::min(64 - team.coding.shift(),
                       Clusters::bits_for(team.estimated_rows[order_[0]], 1, context.worker_count()))) {
    for (const PackedInputPtr& input : team.inputs) inputs_.emplace_back(context, *input, team.coding);
  }

  void run() {
    std::vector<JoinInput*> inputs;
    for (JoinInput& input : inputs_) inputs.push_back(&input);
    const auto forget = [&] {
      public_runs_.clear();
      members_.clear();
    };
    JoinInput::run_within_memory(inputs, {.run = [&] { JoinRun::run(); }, .forget = forget});
  }

  // Reads the input whose step this phase was handed.
  void partition() {
    const size_t input = phase().steps[0];
    inputs_[input].cluster(bits_);
    sizes_[input].records =
        inputs_[input].histogram(team_.hashes ? "partition" : "partition_private", size_t{1} << bits_);
  }

  void build_and_probe() {
    const std::vector<ClusterSizes> sizes = sizes_of(order_);
    const std::vector<ClusterSlice> slices = slice_clusters(context_, sizes);
    PerWorker<PartitionJoin> joins(context_);
    run_morsels(context_, "build_and_probe", slices.size(), sink_, [&](Worker& worker, size_t task) {
      const ClusterSlice& slice = slices[task];
      if (std::ranges::any_of(sizes,
                              [&](const ClusterSizes& input) { return input.records[slice.cluster] == 0; }))
        return;
      std::vector<TeamMember> members;
      for (size_t rank = 1; rank < order_.size(); ++rank) {
        const JoinInput& input = inputs_[order_[rank]];
        members.emplace_back(context_.memory(), worker, slice.pieces(rank, input), input.words(),
                             cluster_key(), nullptr);
      }
      for (const Records piece : slice.pieces(0, largest())) {
        join_of(worker, joins).join(members, piece);
        worker.counters->tuples += piece.count;
      }
    });
  }

  void sort_public() {
    largest().cluster(bits_);
    public_runs_ = sort_clusters_into_runs(context_, largest(), "sort_public", {cluster_key()});
  }

  void sort_private() {
    const std::vector<ClusterSizes> sizes = sizes_of(std::span(order_).subspan(1));
    std::vector<size_t> histogram(size_t{1} << bits_);
    for (const ClusterSizes& input : sizes)
      std::ranges::transform(histogram, input.records, histogram.begin(), std::plus());
    splitters_ = splitters_for(context_, histogram, public_runs_);
    members_.resize(splitters_.slices.size());
    run_owned_slices(context_, "sort_private", splitters_, 1, [&](Worker& worker, const OwnedSlices& own) {
      std::deque<RadixSorter> sorters;
      for (const size_t input : std::span(order_).subspan(1))
        sorters.emplace_back(context_.memory(), inputs_[input].words());
      size_t sorted = 0;
      for (size_t slice = own.first; slice < own.end; ++slice)
        sorted += sort_members(worker, slice, sizes, sorters);
      return sorted;
    });
    for (const size_t input : std::span(order_).subspan(1)) inputs_[input].free_clusters("sort_private");
  }

  // A worker merges its range of all private inputs with one public run after another.
  void merge() {
    PerWorker<PartitionJoin> joins(context_);
    const size_t words = largest().words();
    run_owned_slices(context_, "merge", splitters_, public_runs_.size(),
                     [&](Worker& worker, const OwnedSlices& own) {
                       const Run& run = public_runs_[(own.owner + own.pass) % public_runs_.size()];
                       size_t merged = 0;
                       sink_.begin_morsel(worker);
                       for (size_t index = own.first; index < own.end; ++index) {
                         const KeySlice& slice = splitters_.slices[index];
                         const std::vector<TeamMember>& members =
                             members_[slice.cuts_private ? index : index - slice.index];
                         if (members.empty()) continue;
                         const FlaggedRecords part = public_part(slice, run, words);
                         join_of(worker, joins).join(members, {part.words, part.count});
                         merged += part.count;
                       }
                       sink_.end_morsel(worker);
                       worker.count_read(run.node, merged * words * sizeof(uint64_t));
                       return merged;
                     });
  }

 private:
  JoinInput& largest() { return inputs_[order_[0]]; }
  KeyBits cluster_key() const { return {team_.coding.shift(), 64 - bits_}; }
  PartitionJoin& join_of(Worker& worker, PerWorker<PartitionJoin>& joins) const {
    return joins.of(worker, inputs_, order_, team_.coding.bits(), worker, sink_);
  }

  std::vector<ClusterSizes> sizes_of(std::span<const size_t> inputs) const {
    std::vector<ClusterSizes> sizes;
    for (const size_t input : inputs) sizes.push_back(sizes_[input]);
    return sizes;
  }

  // A slice of the private side cuts only the input that has most of the cluster, and holds the others whole.
  size_t sort_members(const Worker& worker, size_t index, std::span<const ClusterSizes> sizes,
                      std::deque<RadixSorter>& sorters) {
    const KeySlice& slice = splitters_.slices[index];
    if (!slice.cuts_private && slice.index > 0) return 0;
    const auto records = [&](const ClusterSizes& input) { return input.records[slice.cluster]; };
    const auto heaviest = static_cast<size_t>(std::ranges::max_element(sizes, {}, records) - sizes.begin());
    const ClusterSlice cut{slice.cluster, heaviest, slice.index, slice.cuts_private ? slice.slice_count : 1};
    std::vector<std::vector<Records>> pieces;
    for (size_t i = 0; i < sizes.size(); ++i) {
      if (count_records(pieces.emplace_back(cut.pieces(i, inputs_[order_[i + 1]]))) == 0) return 0;
    }
    size_t sorted = 0;
    for (size_t i = 0; i < sizes.size(); ++i) {
      members_[index].emplace_back(context_.memory(), worker, pieces[i], inputs_[order_[i + 1]].words(),
                                   cluster_key(), &sorters[i]);
      sorted += count_records(pieces[i]);
    }
    return sorted;
  }

  OperatorContext& context_;
  const TeamSpecification& team_;
  Sink& sink_;
  const std::vector<size_t> order_;
  const unsigned bits_;
  std::deque<JoinInput> inputs_;
  std::vector<ClusterSizes> sizes_{team_.inputs.size()};  // For each input that has been partitioned.
  std::vector<Run> public_runs_;
  Splitters splitters_;
  // For each slice, or none if one would be empty. Slices of the public side share the first one's.
  std::vector<std::vector<TeamMember>> members_;
};

class TeamStream final : public Stream {
 public:
  TeamStream(OperatorContext& context, TeamSpecification team, std::shared_ptr<const JoinFunction> function)
      : Stream({}), context_(context), team_(std::move(team)), function_(std::move(function)) {}

  void run(Sink& sink) override { RunningTeam(context_, team_, *function_, sink).run(); }

 private:
  OperatorContext& context_;
  TeamSpecification team_;
  std::shared_ptr<const JoinFunction> function_;
};

}  // namespace

JoinPhases phases_of(const TeamSpecification& team) {
  const size_t matches = team.inputs.size();
  JoinPhases phases;
  if (team.hashes) {
    for (size_t input = 0; input < team.inputs.size(); ++input)
      phases.push_back(make_phase<RunningTeam, &RunningTeam::partition>("team.partition", input));
    phases.push_back(make_phase<RunningTeam, &RunningTeam::build_and_probe>("team.build_and_probe", matches));
    return phases;
  }
  const std::vector<size_t> order = order_of(team);
  phases.push_back(make_phase<RunningTeam, &RunningTeam::sort_public>("team.sort_public", order[0]));
  for (const size_t input : std::span(order).subspan(1))
    phases.push_back(make_phase<RunningTeam, &RunningTeam::partition>("team.partition_private", input));
  phases.push_back(make_phase<RunningTeam, &RunningTeam::sort_private>("team.sort_private"));
  phases.push_back(make_phase<RunningTeam, &RunningTeam::merge>("team.merge", matches));
  return phases;
}

StreamPtr make_team(OperatorContext& context, TeamSpecification specification,
                    std::shared_ptr<const JoinFunction> function) {
  return std::make_unique<TeamStream>(context, std::move(specification), std::move(function));
}

}  // namespace tenon::engine

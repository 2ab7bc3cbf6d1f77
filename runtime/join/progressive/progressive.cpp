// The progressive merge-sort join (Dittrich, Seeger, Taylor and Widmayer, 2003). Each round sorts some more
// of both inputs into runs. A node on the left edge of the merge tree then merges them with the runs of the
// round before, and meanwhile gives the pairs that are new.
#include <algorithm>
#include <cmath>
#include <iterator>

#include "runtime/join/progressive/merge_node.h"
#include "runtime/stream/morsel_stream.h"

namespace tenon::engine {
namespace {

// The first round reads no more than either of these.
constexpr double most_first_share = 0.01;
constexpr double most_first_rows = 200'000;
// Every doubling schedule has a round that ends here, and early_doubling then reads all the rest.
constexpr double early_share = 0.1;
constexpr unsigned single_level_leaves = 8;

class GrowingInput {
 public:
  GrowingInput(RunningJoin& join, JoinInput& input, std::string_view phase)
      : join_(join), input_(input), phase_(phase), reader_(input.stream().open_morsels()) {}

  double rows() const {
    const std::optional<size_t> stored = reader_ == nullptr ? std::nullopt : reader_->stored_rows();
    return std::max(
        stored ? static_cast<double>(*stored) : join_.specification.estimated_rows.of(input_.side()), 1.0);
  }
  double share() const { return share_; }
  bool is_partly_read_in_morsels() const { return share_ < 1 && !reader_->stored_rows(); }

  // Returns whether that took any reading. An input that has no morsels is read whole.
  bool grow_to(double share, RunStore& store) {
    if (share_ == 1) return false;
    FunctionSink sink([&](Worker& worker, const Batch& batch) {
      store.add(worker, input_, input_.records_of(worker, batch));
    });
    if (reader_ == nullptr) {
      join_.while_reading(phase_, [&] { input_.stream().run(sink); });
      share_ = 1;
    } else {
      const size_t count = reader_->morsel_count();
      const size_t step = join_.specification.estimate != nullptr ? sample_groups : 1;
      const size_t end = std::min(
          count, pieces_of(static_cast<size_t>(std::ceil(share * static_cast<double>(count))), step) * step);
      if (end <= morsels_read_ && count > 0) return false;
      join_.context.phase(phase_, end - morsels_read_, [&](Worker& worker, size_t task) {
        reader_->read(worker, morsels_read_ + task, sink);
      });
      morsels_read_ = end;
      share_ = end == count ? 1 : static_cast<double>(end) / static_cast<double>(count);
    }
    leaves_ = store.end_runs(input_, phase_);
    return true;
  }

  // Adds the runs that grow_to() has made. Plain merge nodes first bring them down to `most`.
  void pass_on_runs(RunStore& store, unsigned round, size_t most, BothSides<std::vector<PagedRun>>& runs) {
    reduce_runs(join_, store, input_, leaves_, most);
    for (PagedRun& run : leaves_) run.round = round;
    std::ranges::move(std::exchange(leaves_, {}), std::back_inserter(runs.of(input_.side())));
  }

 private:
  RunningJoin& join_;
  JoinInput& input_;
  std::string_view phase_;
  std::unique_ptr<MorselReader> reader_;
  std::vector<PagedRun> leaves_;
  size_t morsels_read_ = 0;
  double share_ = 0;
};

// The share of all input rows that has been read after each round.
std::vector<double> schedule_of(const JoinSpecification& join, ProgressiveVariant variant, double rows) {
  // These joins give a row only when they know all about it.
  const bool gives_pairs = join.kind <= JoinKind::full;
  if (!gives_pairs || (variant == ProgressiveVariant::sorted && join.estimate == nullptr)) return {1};
  std::vector<double> shares;
  if (variant == ProgressiveVariant::single_level) {
    for (unsigned leaf = 1; leaf <= single_level_leaves; ++leaf)
      shares.push_back(1.0 * leaf / single_level_leaves);
    return shares;
  }
  shares.push_back(early_share);
  while (shares[0] > most_first_share || shares[0] * rows > most_first_rows)
    shares.insert(shares.begin(), shares[0] / 2);
  while (variant != ProgressiveVariant::early_doubling && 2 * shares.back() < 1)
    shares.push_back(2 * shares.back());
  shares.push_back(1);
  return shares;
}

// It reads what the node before it has written, as round 0, and the runs of its own round.
MergeNode doubling_node(unsigned round, bool is_last, ProgressiveVariant variant) {
  if (variant == ProgressiveVariant::sorted && is_last) return {};
  return {is_last ? MergeNode::Output::none : MergeNode::Output::merged_runs, &PagedRun::round,
          [round](unsigned a, unsigned b) { return a == round || b == round; }};
}

// Each earlier round has been joined with itself alone.
MergeNode single_level_root(unsigned round) {
  return {MergeNode::Output::none, &PagedRun::round,
          [round](unsigned a, unsigned b) { return a != b || a == round; }};
}

void run_progressive(RunningJoin& join) {
  QueryContext& query = join.context.query();
  const ProgressiveVariant variant = query.settings().progressive_variant;
  RunningEstimate* const estimate = join.specification.estimate.get();
  GrowingInput own(join, join.private_input, "sort_private"), others(join, join.public_input, "sort_public");
  const bool is_own_left = join.private_input.side() == Side::left;
  const GrowingInput &left = is_own_left ? own : others, &right = is_own_left ? others : own;
  RunStore store(join, RunStore::Storage::memory_then_disk);
  const bool has_one_level = variant == ProgressiveVariant::single_level;
  const size_t most_new_runs =
      std::max<size_t>(store.most_runs() / (has_one_level ? single_level_leaves : 1), 1);
  BothSides<std::vector<PagedRun>> runs;

  const double rows = own.rows() + others.rows();
  unsigned round = 0;
  for (const double share : schedule_of(join.specification, variant, rows)) {
    // Equally many rows of both inputs give the most pairs, until one of them runs out.
    const auto grow = [&](GrowingInput& input) {
      const double wanted = std::max(share * rows / 2, share * rows - (rows - input.rows())) / input.rows();
      return input.grow_to(has_one_level || share == 1 ? share : wanted, store);
    };
    const bool has_grown = grow(own);
    if (!grow(others) && !has_grown) continue;
    const bool is_last = own.share() == 1 && others.share() == 1;
    if (estimate != nullptr && variant == ProgressiveVariant::sorted) {
      estimate->rows_are_only_samples = !is_last;
      if (is_last) estimate->clear();
    }
    BothSides<std::vector<PagedRun>> leaves;
    const bool is_leaf = has_one_level && !is_last;
    for (GrowingInput* input : {&own, &others})
      input->pass_on_runs(store, round, most_new_runs, is_leaf ? leaves : runs);
    MergeNode node = is_leaf         ? MergeNode{MergeNode::Output::same_runs}
                     : has_one_level ? single_level_root(round)
                                     : doubling_node(round, is_last, variant);
    const bool gives_estimate = estimate != nullptr && own.share() > 0 && others.share() > 0;
    KeyWeights weights;
    if (gives_estimate && node.output == MergeNode::Output::merged_runs) node.weights = &weights;
    join_during_merge(join, store, node, is_leaf ? leaves : runs);
    for (const Side side : {Side::left, Side::right})
      std::ranges::move(leaves.of(side), std::back_inserter(runs.of(side)));

    join.add_detail("rounds", static_cast<double>(++round));
    store.report();
    if (gives_estimate) {
      const auto sample = [&](const GrowingInput& input, Side side) -> RunningEstimate::Sample {
        return {input.share(), weights.hidden_variance(side), input.is_partly_read_in_morsels()};
      };
      query.add_milestone(
          {is_last ? 1 : share, estimate->after(sample(left, Side::left), sample(right, Side::right))});
    } else {
      query.add_milestone({query.fraction_done()});
    }
  }
}

}  // namespace

JoinPhases progressive_phases(const JoinSpecification& /*join*/) {
  return single_phase<run_progressive>("progressive.run");
}

}  // namespace tenon::engine

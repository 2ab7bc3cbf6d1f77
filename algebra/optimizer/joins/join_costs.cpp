// The cost model. Costs are nanoseconds on two cores. They were fitted to a grid of sizes and widths, and
// checked against the similar workloads of `./dev bench papers`. Only their ratios matter, and they are
// constants so that a plan is the same on every machine.
#include "algebra/optimizer/joins/join_costs.h"

#include <fmt/core.h>

#include <algorithm>

#include "algebra/optimizer/joins/join_shape.h"
#include "runtime/join/algorithms.h"

namespace tenon::engine {
namespace {

// A table of this size is probed at least as fast as its rows could be partitioned.
constexpr double cached_table_bytes = 4 << 20;
constexpr double cache_bytes = 16 << 20;
// An operator goes to disk when it holds about this share of what it could have.
constexpr double usable_memory_share = 0.72;
// To write a byte and read it again, through the system's cache.
constexpr double spilling_ns = 0.25;
// A hash join stays within its pipeline, keeps its order, and suffers least if the probe side is
// underestimated.
constexpr double preference_for_hash = 1.2;
// Beyond so many times its memory, a radix join's clusters no longer come back whole, and it writes them
// twice.
constexpr double most_overflow = 8;

struct Candidate {
  JoinAlgorithm algorithm;
  double ns;
  bool spills = false;
};

// What it takes to move a record, in multiples of a single word's.
double weight_of(const InputShape& input) {
  const bool is_behind_reference = input.record_bytes > 32;
  return is_behind_reference ? input.record_bytes / 14 : 0.6 + input.record_bytes / 20;
}

class CostModel {
 public:
  CostModel(const JoinShape& shape, double table_bytes, double memory)
      : shape_(shape),
        table_bytes_(table_bytes),
        room_(memory * usable_memory_share),
        build_bytes_(shape.build.rows * shape.build.record_bytes),
        probe_bytes_(shape.probe.rows * shape.probe.record_bytes),
        build_weight_(shape.build.rows * weight_of(shape.build)),
        probe_weight_(shape.probe.rows * weight_of(shape.probe)),
        pair_weight_(shape.pairs * (weight_of(shape.build) + weight_of(shape.probe)) / 2) {}

  Candidate hash() const {
    const double missing = std::max(1 - cache_bytes / table_bytes_, 0.0);
    const double probes_missing = missing * (1 - shape_.local_share);
    const double dropped = shape_.probe.rows * (1 - shape_.kept_share), kept = shape_.probe.rows - dropped;
    const double building = shape_.build.rows * (12 + 5 * missing + 0.2 * shape_.build.row_bytes);
    const double probing =
        dropped * (1.5 + probes_missing) + kept * (2 + 0.03 * shape_.probe.row_bytes + 2.5 * probes_missing) +
        shape_.visited_pairs * (1.5 + (2.5 + 0.1 * shape_.build.row_bytes) * probes_missing);
    // A row that the join filter drops is spared the joins below too.
    const double spared = shape_.is_probe_joined ? 3 * dropped : 0;
    const bool spills = table_bytes_ > room_;
    const double spilled = spills ? table_bytes_ + shape_.probe.rows * (shape_.probe.row_bytes + 8) : 0;
    return {JoinAlgorithm::hash, building + probing - spared + 2 * spilling_ns * spilled, spills};
  }

  Candidate radix_hash() const {
    const double bytes = build_bytes_ + probe_bytes_;
    const double spilled = bytes > most_overflow * room_ ? 2 * bytes : std::max(bytes - room_, 0.0);
    const double visited = pair_weight_ * shape_.visited_pairs / std::max(shape_.pairs, 1.0);
    return {JoinAlgorithm::radix_hash,
            1e6 + 4.5 * build_weight_ + 2.6 * probe_weight_ + 0.9 * visited + spilling_ns * spilled,
            spilled > 0};
  }

  // Each of its thousand clusters takes a pass over its counters, however few records it has.
  Candidate p_mpsm() const {
    const double sorting = shape_.has_narrow_key ? 3.5 * build_weight_ + 1.9 * probe_weight_
                                                 : 5 * build_weight_ + 3.3 * probe_weight_;
    // Each input in turn is held both clustered and sorted.
    const bool spills = 1.5 * build_bytes_ + 2 * probe_bytes_ > room_;
    return {
        JoinAlgorithm::p_mpsm,
        4.5e6 + sorting + 0.3 * pair_weight_ + (spills ? 3 * spilling_ns * (build_bytes_ + probe_bytes_) : 0),
        spills};
  }

  Candidate disk_radix_merge() const {
    const double sorting = 7 * build_weight_ + 4.5 * probe_weight_;
    return {JoinAlgorithm::disk_radix_merge,
            4.5e6 + sorting + 0.3 * pair_weight_ + spilling_ns * (build_bytes_ + probe_bytes_), true};
  }

  Candidate streaming_merge() const {
    return {JoinAlgorithm::streaming_merge, 1e6 + 1.2 * (build_weight_ + probe_weight_) + 0.5 * pair_weight_};
  }

 private:
  const JoinShape& shape_;
  double table_bytes_, room_;
  double build_bytes_, probe_bytes_;
  double build_weight_, probe_weight_, pair_weight_;
};

// Where a row's first partner is enough but must be tested, a merge stays out. Its cost is estimated from
// averages, which do not show a hot key.
bool suits_a_merge(const Join& join, const JoinShape& shape) {
  const bool tests_pairs = !join.residual.empty() || !shape.has_narrow_key;
  return offers_right_columns(join.join_kind) || join.build_keys_unique || !tests_pairs;
}

std::string_view reason_for(const Candidate& best, const JoinShape& shape, bool would_others_spill) {
  if (best.algorithm == JoinAlgorithm::streaming_merge) return "both inputs are stored in the key's order";
  if (best.spills) return "the inputs are not expected to fit in memory";
  if (best.algorithm == JoinAlgorithm::p_mpsm) return "both inputs are large";
  if (best.algorithm == JoinAlgorithm::radix_hash) {
    if (shape.visited_pairs < shape.pairs)
      return "both inputs are large, and a row's first partner is enough";
    return !shape.has_narrow_key ? "both inputs are large, and the key is too wide to sort cheaply"
           : would_others_spill  ? "both inputs are large, and there is no room to sort them"
                                 : "both inputs are large, but too small to repay sorting";
  }
  if (would_others_spill) return "only the smaller input is expected to fit in memory";
  if (shape.kept_share < 0.5) return "few probe rows are expected to have a partner";
  if (shape.local_share > 0.25) return "the probe keys are hot or in order";
  return "the rows are too few or too wide to partition";
}

}  // namespace

JoinChoice cheapest_algorithm(Join& join, double memory) {
  const double bytes = table_bytes(join.side(join.build_side));
  if (bytes <= std::min(cached_table_bytes, memory / 2))
    return {JoinAlgorithm::hash, "the smaller input's hash table fits in the cache"};
  const JoinShape shape = shape_of(join);
  const CostModel model(shape, bytes, memory);
  std::vector<Candidate> candidates{model.hash(), model.radix_hash()};
  candidates[0].ns /= preference_for_hash;
  if (suits_a_merge(join, shape)) {
    candidates.insert(candidates.end(), {model.p_mpsm(), model.disk_radix_merge()});
    if (shape.inputs_ascend) candidates.push_back(model.streaming_merge());
  }
  std::ranges::sort(candidates, {}, &Candidate::ns);
  const Candidate &best = candidates[0], &next = candidates[1];
  return {best.algorithm, fmt::format("{}; {} would cost {:.2f} times as much",
                                      reason_for(best, shape, model.p_mpsm().spills), name_of(next.algorithm),
                                      next.ns / std::max(best.ns, 1.0))};
}

}  // namespace tenon::engine

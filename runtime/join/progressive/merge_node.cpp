#include "runtime/join/progressive/merge_node.h"

#include <algorithm>

#include "runtime/join/mpsm/key_reader.h"
#include "runtime/join/mpsm/runs.h"

namespace tenon::engine {
namespace {

// The longer of two groups is cut into tasks by rank, which divides a hot key too.
constexpr size_t pairing_tasks_per_worker = 4;
constexpr size_t least_paired_records = 256, most_paired_records = 16384;

class RunningNode {
 public:
  RunningNode(RunningJoin& join, RunStore& store, const MergeNode& node,
              BothSides<std::vector<PagedRun>>& runs)
      : join_(join),
        store_(store),
        node_(node),
        runs_(runs),
        sets_flags_(is_root() && (join.has_flags(join.private_input) || join.has_flags(join.public_input))) {}

  void run() {
    BothSides<RunPageIndex::Runs> inputs;
    for (const Side side : {Side::left, Side::right})
      inputs.of(side) = {runs_.of(side), !is_root() && !writes(side)};
    for (RunPageIndex index(join_, store_, inputs); index.next_range();) join_range(index);
    for (const Side side : {Side::left, Side::right}) {
      if (inputs.of(side).are_kept) continue;
      runs_.of(side).clear();
      if (!is_root()) runs_.of(side).push_back(std::move(written_.of(side)));
    }
  }

 private:
  // One input's records of a bundle.
  struct Groups {
    std::vector<MergedRecords> merged;
    std::vector<FlaggedRecords> flagged;
  };
  struct Pairing {
    FlaggedRecords own, others;
    bool is_new;
  };

  bool is_root() const { return node_.output == MergeNode::Output::none; }
  // An input that has been read to its end stays the one run that it is.
  bool writes(Side side) const {
    return node_.output == MergeNode::Output::merged_runs && runs_.of(side).size() > 1;
  }

  // A bundle is merged in the same way each time, so `flags` outlast its records.
  Groups load(RunPageIndex& index, const JoinInput& input, size_t bundle, std::vector<Block>& flags) const {
    Groups groups{merge_by_group(join_, input, index.load(input, bundle), node_.group_of)};
    for (size_t i = 0; i < groups.merged.size(); ++i) {
      const Records records = groups.merged[i].records;
      if (i == flags.size()) flags.push_back(join_.make_flags(input, sets_flags_ ? records.count : 0));
      groups.flagged.push_back({records.words, records.count, flags[i].as<uint8_t>()});
    }
    return groups;
  }

  // For groups that have met all their partners. It returns all of their records, unless nothing needs them.
  MergedRecords finish(const JoinInput& input, const Groups& groups) {
    if (is_root()) join_.emit_flagged(input, groups.flagged);
    if (node_.output != MergeNode::Output::merged_runs) return {};
    std::vector<Records> pieces;
    for (const MergedRecords& group : groups.merged) pieces.push_back(group.records);
    MergedRecords all = merge_all(join_, input, std::move(pieces));
    if (writes(input.side())) append_to_run(join_, store_, input, all.records, written_.of(input.side()));
    return all;
  }

  void join_range(RunPageIndex& index) {
    const JoinInput &own_input = join_.private_input, &other_input = join_.public_input;
    const size_t own_bundles = index.bundle_count(own_input), other_bundles = index.bundle_count(other_input);
    if (own_bundles == 1 && other_bundles == 1) {
      BothSides<std::vector<Block>> flags;
      const Groups own = load(index, own_input, 0, flags[0]), others = load(index, other_input, 0, flags[1]);
      give_pairs(own, others);
      const MergedRecords all_own = finish(own_input, own), all_others = finish(other_input, others);
      if (node_.weights != nullptr) node_.weights->add_records(join_, all_own.records, all_others.records);
      return;
    }
    // One key exceeds memory, so each bundle of it meets each of the other input.
    std::vector<std::vector<Block>> other_flags(other_bundles);
    BothSides<size_t> counts{};
    for (size_t i = 0; i < own_bundles; ++i) {
      std::vector<Block> own_flags;
      const Groups own = load(index, own_input, i, own_flags);
      for (size_t j = 0; j < other_bundles; ++j) {
        const Groups others = load(index, other_input, j, other_flags[j]);
        give_pairs(own, others);
        if (i + 1 < own_bundles) continue;
        counts.of(other_input.side()) += finish(other_input, others).records.count;
        other_flags[j].clear();
      }
      counts.of(own_input.side()) += finish(own_input, own).records.count;
    }
    if (node_.weights != nullptr) node_.weights->add_key(counts);
  }

  void cut_into_tasks(const Pairing& whole, std::vector<Pairing>& tasks) const {
    const bool cuts_own = whole.own.count > whole.others.count;
    const JoinInput& input = cuts_own ? join_.private_input : join_.public_input;
    const KeyReader keys(join_, input),
        partner_keys(join_, cuts_own ? join_.public_input : join_.private_input);
    const FlaggedRecords longer = cuts_own ? whole.own : whole.others,
                         shorter = cuts_own ? whole.others : whole.own;
    const size_t size = std::clamp(longer.count / pairing_tasks_per_worker / join_.context.worker_count(),
                                   least_paired_records, most_paired_records);
    for (size_t first = 0; first < longer.count; first += size) {
      const FlaggedRecords some = longer.slice(first, std::min(longer.count, first + size), input.words());
      const FlaggedRecords partners = partner_keys.within(shorter, keys.first(some), keys.last(some) + 1);
      if (partners.count > 0)
        tasks.push_back({cuts_own ? some : partners, cuts_own ? partners : some, whole.is_new});
    }
  }

  // Earlier nodes keep no flags, so the root meets their pairs again if it needs any.
  void give_pairs(const Groups& own, const Groups& others) const {
    std::vector<Pairing> tasks;
    for (size_t i = 0; i < own.merged.size(); ++i) {
      for (size_t j = 0; j < others.merged.size(); ++j) {
        const bool is_new = node_.is_new(own.merged[i].group, others.merged[j].group);
        if (is_new || sets_flags_) cut_into_tasks({own.flagged[i], others.flagged[j], is_new}, tasks);
      }
    }
    join_.output_phase("merge", tasks.size(), [&](Worker& worker, size_t index, JoinOutput& output) {
      const Pairing& task = tasks[index];
      output.only_sets_flags = !task.is_new;
      PrivateRun(join_, task.own).merge(join_, task.others, output);
      worker.counters->tuples += task.others.count;
    });
  }

  RunningJoin& join_;
  RunStore& store_;
  const MergeNode& node_;
  BothSides<std::vector<PagedRun>>& runs_;
  const bool sets_flags_;
  BothSides<PagedRun> written_;
};

}  // namespace

void join_during_merge(RunningJoin& join, RunStore& store, const MergeNode& node,
                       BothSides<std::vector<PagedRun>>& runs) {
  RunningNode(join, store, node, runs).run();
}

}  // namespace tenon::engine

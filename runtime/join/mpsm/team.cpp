// MPSM teams (Albutiu, Kemper and Neumann, 2013, section 4.4) and hash teams (Graefe, Bunker and Cooper,
// 1998). All inputs are partitioned alike before any is joined. One pass over each partition of the largest
// then finds its partners in all the others, so that no intermediate result ever exists.
#include "runtime/join/mpsm/team.h"

#include <algorithm>
#include <bit>
#include <cassert>
#include <deque>
#include <numeric>

#include "runtime/join/join_input.h"
#include "runtime/join/mpsm/sorted_keys.h"
#include "runtime/records/entries.h"

namespace tenon::engine {
namespace {

// One input's records of one partition, in groups by sort key or by hash.
class Member {
 public:
  Member(MemoryBudget& budget, const Worker& worker, const JoinInput& input, size_t cluster, KeyBits key,
         bool hashes)
      : words_(input.words()), low_(key.low) {
    const std::vector<Records> pieces = input.pieces_of(cluster);
    const size_t count = count_records(pieces);
    if (count > INT32_MAX)
      throw Error(sqlstate::program_limit_exceeded,
                  "more than 2^31 rows of a join's input have nearly the same key");
    memory_ = Block(budget, count * words_ * sizeof(uint64_t));
    if (hashes) {
      group_by_hash(budget, pieces, count);
    } else {
      RadixSorter(budget, words_).sort(worker, pieces, key, memory_.as<uint64_t>());
      keys_ = SortedKeys(budget, {records(), count}, words_, low_);
    }
  }

  const uint64_t* records() const { return memory_.as<uint64_t>(); }

  // Sets `first` and `end` to each probe's candidates. Probes are sorted unless this hashes.
  void find(Records probes, size_t probe_words) {
    if (const auto* starts = starts_.as<uint32_t>()) {
      for (size_t i = 0; i < probes.count; ++i) {
        const size_t bucket = bucket_of(probes.words[i * probe_words]);
        first[i] = starts[bucket];
        end[i] = starts[bucket + 1];
      }
      return;
    }
    SortedKeys::Matches matches;
    keys_.match(probes, probe_words, 0, cursor_, matches);
    std::fill_n(first.begin(), probes.count, 0);
    std::fill_n(end.begin(), probes.count, 0);
    for (size_t i = 0; i < matches.count; ++i) {
      first[matches.probes[i]] = keys_.first_record(matches.keys[i]);
      end[matches.probes[i]] = keys_.first_record(matches.keys[i] + 1);
    }
  }

  std::array<uint32_t, batch_capacity> first, end;

 private:
  size_t bucket_of(uint64_t word) const { return (word >> low_) * spreading_factor >> shift_; }

  void group_by_hash(MemoryBudget& budget, std::span<const Records> pieces, size_t count) {
    const size_t buckets = std::bit_ceil(4 * count + 2);
    shift_ = 64 - std::countr_zero(buckets);
    starts_ = Block(budget, (buckets + 1) * sizeof(uint32_t));
    auto* starts = starts_.as<uint32_t>();
    std::fill_n(starts, buckets + 1, 0);
    const auto for_each_record = [&](auto body) {
      for (const Records piece : pieces) {
        for (const uint64_t* record = piece.words; record != piece.words + piece.count * words_;
             record += words_)
          body(record, starts[bucket_of(*record)]);
      }
    };
    for_each_record([](const uint64_t*, uint32_t& size) { ++size; });
    std::inclusive_scan(starts, starts + buckets + 1, starts);
    visit_record_words(words_, [&](auto words) {
      for_each_record([&](const uint64_t* record, uint32_t& place) {
        std::copy_n(record, words(), memory_.as<uint64_t>() + --place * words);
      });
    });
  }

  size_t words_;
  unsigned low_, shift_ = 0;
  Block memory_, starts_;
  SortedKeys keys_;
  size_t cursor_ = SortedKeys::unplaced;
};

// Joins one partition. A row is a position in each input; each level adds one input to a batch of rows.
class PartitionJoin {
 public:
  PartitionJoin(const std::deque<JoinInput>& inputs, std::span<const size_t> order, unsigned key_bits,
                Worker& worker, Sink& sink)
      : inputs_(inputs),
        order_(order),
        key_shift_(64 - key_bits),
        worker_(worker),
        sink_(sink),
        positions_(order.size() * order.size()),
        matched_(order.size()) {
    for (MatchedRecords& input : matched_) vectors_.push_back({&input});
  }

  void join(Records probes) {
    probes_ = probes.words;
    for (Member& member : members) member.find(probes, inputs_[order_[0]].words());
    std::iota(at(0, 0), at(0, 0) + probes.count, 0);
    extend(0, probes.count);
  }

  std::deque<Member> members;  // For the inputs after the first.

 private:
  uint32_t* at(size_t level, size_t rank) { return positions_[level * order_.size() + rank].data(); }

  void extend(size_t level, size_t count) {
    worker_.poll();
    if (count == 0) return;
    if (level == members.size()) return emit(count);
    const Member& member = members[level];
    const uint64_t* const records = member.records();
    const size_t words = inputs_[order_[level + 1]].words(), probe_words = inputs_[order_[0]].words();
    const uint32_t* const probes = at(level, 0);
    uint32_t* const partners = at(level + 1, level + 1);
    uint32_t parents[batch_capacity];
    size_t found = 0;
    const auto pass_on = [&] {
      for (size_t rank = 0; rank <= level; ++rank) {
        std::transform(parents, parents + found, at(level + 1, rank),
                       [from = at(level, rank)](uint32_t parent) { return from[parent]; });
      }
      extend(level + 1, std::exchange(found, 0));
    };
    for (uint32_t row = 0; row < count; ++row) {
      const uint64_t key = probes_[probes[row] * probe_words];
      for (uint32_t candidate = member.first[probes[row]], end = member.end[probes[row]]; candidate < end;
           ++candidate) {
        parents[found] = row;
        partners[found] = candidate;
        found += (records[candidate * words] ^ key) >> key_shift_ == 0 ? 1 : 0;
        if (found == batch_capacity) pass_on();
      }
    }
    pass_on();
  }

  void emit(size_t count) {
    for (size_t rank = 0; rank < order_.size(); ++rank) {
      const MatchedRecords& input = matched_[order_[rank]] = {
          rank == 0 ? probes_ : members[rank - 1].records(), at(members.size(), rank)};
      inputs_[order_[rank]].layout().prefetch(input.records, {input.positions, count});
    }
    sink_.consume(worker_, {count, vectors_});
  }

  const std::deque<JoinInput>& inputs_;
  std::span<const size_t> order_;
  unsigned key_shift_;
  Worker& worker_;
  Sink& sink_;
  std::vector<std::array<uint32_t, batch_capacity>> positions_;
  std::vector<MatchedRecords> matched_;
  std::vector<Vector> vectors_;
  const uint64_t* probes_ = nullptr;
};

class RunningTeam : public JoinRun {
 public:
  RunningTeam(OperatorContext& context, const TeamSpecification& team, const JoinFunction& function,
              Sink& sink)
      : JoinRun(function), context_(context), team_(team), sink_(sink), order_(team.inputs.size()) {
    const auto largest = std::ranges::max_element(team.estimated_rows);
    std::iota(order_.begin(), order_.end(), 0);
    std::swap(order_[0], order_[static_cast<size_t>(largest - team.estimated_rows.begin())]);
    bits_ = std::min(64 - team.coding.shift(), Clusters::bits_for(*largest, 1, context.worker_count()));
    for (const PackedInputPtr& input : team.inputs) inputs_.emplace_back(context, *input, team.coding);
  }

  void run() {
    std::vector<JoinInput*> inputs;
    for (JoinInput& input : inputs_) inputs.push_back(&input);
    JoinInput::run_within_memory(inputs,
                                 {.run = [&] { JoinRun::run(); }, .forget = [&] { partitioned_ = 0; }});
  }

  // Reads the next input.
  void partition() { inputs_[partitioned_++].cluster(bits_); }

  void join_partitions() {
    assert(partitioned_ == inputs_.size());
    run_morsels(context_, team_.hashes ? "build_and_probe" : "sort_and_merge", size_t{1} << bits_, sink_,
                [&](Worker& worker, size_t cluster) { join_partition(worker, cluster); });
  }

 private:
  void join_partition(Worker& worker, size_t cluster) const {
    if (std::ranges::any_of(inputs_, [&](const JoinInput& input) { return input.records_in(cluster) == 0; }))
      return;
    MemoryBudget& memory = context_.memory();
    const KeyBits key{team_.coding.shift(), 64 - bits_};
    PartitionJoin partition(inputs_, order_, team_.coding.bits(), worker, sink_);
    for (const size_t input : std::span(order_).subspan(1))
      partition.members.emplace_back(memory, worker, inputs_[input], cluster, key, team_.hashes);
    std::vector<Records> pieces = inputs_[order_[0]].pieces_of(cluster);
    const size_t count = count_records(pieces), words = inputs_[order_[0]].words();
    const Block sorted(memory, team_.hashes ? 0 : count * words * sizeof(uint64_t));
    if (!team_.hashes) {
      RadixSorter(memory, words).sort(worker, pieces, key, sorted.as<uint64_t>());
      pieces = {{sorted.as<uint64_t>(), count}};
    }
    for (const Records piece : pieces) {
      for (size_t done = 0; done < piece.count; done += batch_capacity)
        partition.join({piece.words + done * words, std::min(batch_capacity, piece.count - done)});
    }
    worker.counters->tuples += count;
  }

  OperatorContext& context_;
  const TeamSpecification& team_;
  Sink& sink_;
  std::vector<size_t> order_;  // The largest input comes first.
  unsigned bits_;
  std::deque<JoinInput> inputs_;
  size_t partitioned_ = 0;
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
  JoinPhases phases;
  for (size_t input = 0; input < team.inputs.size(); ++input)
    phases.push_back(make_phase<RunningTeam, &RunningTeam::partition>("team.partition", input));
  phases.push_back(make_phase<RunningTeam, &RunningTeam::join_partitions>(
      team.hashes ? "team.build_and_probe" : "team.sort_and_merge", team.inputs.size()));
  return phases;
}

StreamPtr make_team(OperatorContext& context, TeamSpecification specification,
                    std::shared_ptr<const JoinFunction> function) {
  return std::make_unique<TeamStream>(context, std::move(specification), std::move(function));
}

}  // namespace tenon::engine

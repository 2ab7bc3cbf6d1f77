// MPSM teams (Albutiu, Kemper and Neumann, 2013, section 4.4) and hash teams (Graefe, Bunker and Cooper,
// 1998). All inputs are partitioned alike before any is joined. One pass over each partition of the largest
// then finds its partners in all the others, so that no intermediate result ever exists.
#include "runtime/join/mpsm/team.h"

#include <algorithm>
#include <bit>
#include <deque>
#include <numeric>

#include "runtime/join/join_input.h"
#include "runtime/join/mpsm/sorted_keys.h"
#include "runtime/records/entries.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

KeyCoding coding_for(const std::vector<StreamPtr>& inputs) {
  Schema key{{inputs[0]->schema()[0].type, false, no_integers}};
  for (const StreamPtr& input : inputs)
    key[0].range =
        hull(*key[0].range,
             input->schema()[0].range.value_or(range_of_width(std::min<size_t>(key[0].type.width(), 8))));
  return {key, key, std::array{NullKeys::never_match}};
}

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
  PartitionJoin(const TeamSpecification& team, const std::deque<JoinInput>& inputs,
                std::span<const size_t> order, unsigned key_bits, Worker& worker, Sink& sink,
                const BatchBuffer& rows)
      : team_(team),
        inputs_(inputs),
        order_(order),
        key_shift_(64 - key_bits),
        worker_(worker),
        sink_(sink),
        rows_(rows),
        positions_(order.size() * order.size()) {}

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
    for (size_t i = 0; i < team_.output.size(); ++i) {
      const auto [input, column] = team_.output[i];
      const auto rank = static_cast<size_t>(std::ranges::find(order_, input) - order_.begin());
      inputs_[input].layout().unpack(column, rank == 0 ? probes_ : members[rank - 1].records(),
                                     at(members.size(), rank), count, rows_[i]);
    }
    sink_.consume(worker_, rows_.batch(count));
  }

  const TeamSpecification& team_;
  const std::deque<JoinInput>& inputs_;
  std::span<const size_t> order_;
  unsigned key_shift_;
  Worker& worker_;
  Sink& sink_;
  const BatchBuffer& rows_;
  std::vector<std::array<uint32_t, batch_capacity>> positions_;
  const uint64_t* probes_ = nullptr;
};

class TeamStream final : public Stream {
 public:
  TeamStream(OperatorContext& context, Schema schema, std::vector<StreamPtr> streams, TeamSpecification team)
      : Stream(std::move(schema)),
        context_(context),
        streams_(std::move(streams)),
        team_(std::move(team)),
        coding_(coding_for(streams_)),
        order_(streams_.size()) {
    std::iota(order_.begin(), order_.end(), 0);
    std::swap(order_[0], order_[static_cast<size_t>(std::ranges::max_element(team_.estimated_rows) -
                                                    team_.estimated_rows.begin())]);
  }

  void run(Sink& sink) override {
    const unsigned bits = std::min(64 - coding_.shift(), Clusters::bits_for(team_.estimated_rows[order_[0]],
                                                                            1, context_.worker_count()));
    const KeyBits key{coding_.shift(), 64 - bits};
    std::deque<JoinInput> inputs;
    for (size_t i = 0; i < streams_.size(); ++i) {
      JoinSpecification alone{.keys = {NullKeys::never_match}};
      for (const auto& [input, column] : team_.output) {
        if (input == i) alone.output.push_back({Side::left, column});
      }
      inputs.emplace_back(context_, *streams_[i], alone, Side::left, coding_).cluster(bits);
    }
    MemoryBudget& memory = context_.memory();
    const size_t words = inputs[order_[0]].words();
    run_morsels(
        context_, team_.hashes ? "build_and_probe" : "sort_and_merge", size_t{1} << bits, sink,
        [&](Worker& worker, size_t cluster) {
          if (std::ranges::any_of(inputs,
                                  [&](const JoinInput& input) { return input.records_in(cluster) == 0; }))
            return;
          const BatchBuffer rows(memory, schema());
          PartitionJoin partition(team_, inputs, order_, coding_.bits(), worker, sink, rows);
          for (const size_t input : std::span(order_).subspan(1))
            partition.members.emplace_back(memory, worker, inputs[input], cluster, key, team_.hashes);
          std::vector<Records> pieces = inputs[order_[0]].pieces_of(cluster);
          const size_t count = count_records(pieces);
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
        });
  }

 private:
  OperatorContext& context_;
  std::vector<StreamPtr> streams_;
  TeamSpecification team_;
  KeyCoding coding_;
  std::vector<size_t> order_;  // The largest input comes first.
};

}  // namespace

bool team_keys_are_exact(const std::vector<StreamPtr>& inputs) {
  return coding_for(inputs).form() != KeyCoding::Form::hashed;
}

StreamPtr make_team(OperatorContext& context, std::vector<StreamPtr> inputs,
                    TeamSpecification specification) {
  Schema schema;
  for (const auto& [input, column] : specification.output) schema.push_back(inputs[input]->schema()[column]);
  return std::make_unique<TeamStream>(context, std::move(schema), std::move(inputs),
                                      std::move(specification));
}

}  // namespace tenon::engine

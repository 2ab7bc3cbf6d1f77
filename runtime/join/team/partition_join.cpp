#include "runtime/join/team/partition_join.h"

#include <algorithm>
#include <bit>
#include <numeric>

namespace tenon::engine {

TeamMember::TeamMember(MemoryBudget& budget, const Worker& worker, std::span<const Records> pieces,
                       size_t record_words, KeyBits key, RadixSorter* sorter)
    : words_(record_words), low_(key.low) {
  const size_t count = count_records(pieces);
  if (count > INT32_MAX)
    throw Error(sqlstate::program_limit_exceeded,
                "more than 2^31 rows of a join's input have nearly the same key");
  memory_ = Block(budget, count * words_ * sizeof(uint64_t));
  if (sorter == nullptr) {
    group_by_hash(budget, pieces, count);
  } else {
    sorter->sort(worker, pieces, key, memory_.as<uint64_t>());
    keys_ = SortedKeys(budget, {records(), count}, words_, low_);
  }
}

size_t TeamMember::bucket_of(uint64_t word) const {
  return (word >> low_) * spreading_factor >> shift_;
}

void TeamMember::group_by_hash(MemoryBudget& budget, std::span<const Records> pieces, size_t count) {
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

void TeamMember::find(Records probes, size_t probe_words, Candidates& found) const {
  auto& [first, end, cursor] = found;
  if (const auto* starts = starts_.as<uint32_t>()) {
    for (size_t i = 0; i < probes.count; ++i) {
      const size_t bucket = bucket_of(probes.words[i * probe_words]);
      first[i] = starts[bucket];
      end[i] = starts[bucket + 1];
    }
    return;
  }
  SortedKeys::Matches matches;
  keys_.match(probes, probe_words, 0, cursor, matches);
  std::fill_n(first.begin(), probes.count, 0);
  std::fill_n(end.begin(), probes.count, 0);
  for (size_t i = 0; i < matches.count; ++i) {
    first[matches.probes[i]] = keys_.first_record(matches.keys[i]);
    end[matches.probes[i]] = keys_.first_record(matches.keys[i] + 1);
  }
}

PartitionJoin::PartitionJoin(const std::deque<JoinInput>& inputs, std::span<const size_t> order,
                             unsigned key_bits, Worker& worker, Sink& sink)
    : inputs_(inputs),
      order_(order),
      key_shift_(64 - key_bits),
      worker_(worker),
      sink_(sink),
      candidates_(order.size() - 1),
      positions_(order.size() * order.size()),
      matched_(order.size()) {
  for (MatchedRecords& input : matched_) vectors_.push_back({&input});
}

void PartitionJoin::join(std::span<const TeamMember> members, Records probes) {
  const size_t words = inputs_[order_[0]].words();
  members_ = members;
  for (TeamMember::Candidates& candidates : candidates_) candidates.cursor = SortedKeys::unplaced;
  for (size_t done = 0; done < probes.count; done += batch_capacity) {
    const Records batch{probes.words + done * words, std::min(batch_capacity, probes.count - done)};
    probes_ = batch.words;
    for (size_t i = 0; i < members.size(); ++i) members[i].find(batch, words, candidates_[i]);
    std::iota(at(0, 0), at(0, 0) + batch.count, 0);
    extend(0, batch.count);
  }
}

void PartitionJoin::extend(size_t level, size_t count) {
  worker_.poll();
  if (count == 0) return;
  if (level == members_.size()) return emit(count);
  const TeamMember::Candidates& candidates = candidates_[level];
  const uint64_t* const records = members_[level].records();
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
    for (uint32_t candidate = candidates.first[probes[row]], end = candidates.end[probes[row]];
         candidate < end; ++candidate) {
      parents[found] = row;
      partners[found] = candidate;
      found += (records[candidate * words] ^ key) >> key_shift_ == 0 ? 1 : 0;
      if (found == batch_capacity) pass_on();
    }
  }
  pass_on();
}

void PartitionJoin::emit(size_t count) {
  for (size_t rank = 0; rank < order_.size(); ++rank) {
    const MatchedRecords& input = matched_[order_[rank]] = {
        rank == 0 ? probes_ : members_[rank - 1].records(), at(members_.size(), rank)};
    inputs_[order_[rank]].layout().prefetch(input.records, {input.positions, count});
  }
  sink_.consume(worker_, {count, vectors_});
}

}  // namespace tenon::engine

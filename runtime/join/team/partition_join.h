#pragma once

#include <deque>

#include "runtime/join/join_input.h"
#include "runtime/join/mpsm/sorted_keys.h"

namespace tenon::engine {

// One of a team's smaller inputs within one partition, in groups by sort key or by hash.
class TeamMember {
 public:
  // For each record of a batch, where its candidates lie.
  struct Candidates {
    std::array<uint32_t, batch_capacity> first, end;
    size_t cursor = SortedKeys::unplaced;
  };

  // Sorts `pieces`, or hashes them if there is no sorter.
  TeamMember(MemoryBudget& budget, const Worker& worker, std::span<const Records> pieces, size_t record_words,
             KeyBits key, RadixSorter* sorter);

  const uint64_t* records() const { return memory_.as<uint64_t>(); }
  // Probes are sorted unless this hashes.
  void find(Records probes, size_t probe_words, Candidates& found) const;

 private:
  size_t bucket_of(uint64_t word) const;
  void group_by_hash(MemoryBudget& budget, std::span<const Records> pieces, size_t count);

  size_t words_;
  unsigned low_, shift_ = 0;
  Block memory_, starts_;
  SortedKeys keys_;
};

// One worker's means to join records of the largest input with a partition of all others, so that no
// intermediate result exists. A row is a position in each input; each level adds one input to a batch of
// rows.
class PartitionJoin {
 public:
  // `order` has the number of the largest input, and then those of the members.
  PartitionJoin(const std::deque<JoinInput>& inputs, std::span<const size_t> order, unsigned key_bits,
                Worker& worker, Sink& sink);

  void join(std::span<const TeamMember> members, Records probes);

 private:
  uint32_t* at(size_t level, size_t rank) { return positions_[level * order_.size() + rank].data(); }
  void extend(size_t level, size_t count);
  void emit(size_t count);

  const std::deque<JoinInput>& inputs_;
  std::span<const size_t> order_;
  unsigned key_shift_;
  Worker& worker_;
  Sink& sink_;
  std::vector<TeamMember::Candidates> candidates_;
  std::vector<std::array<uint32_t, batch_capacity>> positions_;
  std::vector<MatchedRecords> matched_;
  std::vector<Vector> vectors_;
  std::span<const TeamMember> members_;
  const uint64_t* probes_ = nullptr;
};

}  // namespace tenon::engine

#pragma once

#include "runtime/join/join_input.h"
#include "runtime/join/match_buffer.h"

namespace tenon::engine {

// Records, with a byte for each that says whether it has found a partner. Only a side for which the join's
// kind asks that has them.
struct FlaggedRecords {
  const uint64_t* words = nullptr;
  size_t count = 0;
  uint8_t* flags = nullptr;

  FlaggedRecords slice(size_t first, size_t end, size_t record_words) const {
    return {words + first * record_words, end - first, flags == nullptr ? nullptr : flags + first};
  }
};

// One worker's end of a join. It takes pairs of records with equal sort keys and does all that is the same in
// every algorithm: the rest of the condition, the match flags, and the rows of each kind of join.
class JoinOutput {
 public:
  JoinOutput(MemoryBudget& budget, const JoinSpecification& join, BatchPredicate* condition,
             const JoinInput& private_input, const JoinInput& public_input);

  static bool needs_flags(JoinKind kind, Side side) {
    return keeps_unmatched(kind, side) || (kind == JoinKind::semi && side == Side::left);
  }

  // Whether each pair must be tested, although a private record needs no more than one partner.
  static bool skips_settled_records(const JoinSpecification& join);

  // Brackets the calls below, which give their rows to `sink` within the caller's morsel.
  void begin(Worker& worker, Sink& sink);
  void flush();

  // At most batch_capacity pairs of positions, which this may overwrite.
  void add_pairs(FlaggedRecords private_records, uint32_t* private_positions, FlaggedRecords public_records,
                 uint32_t* public_positions, size_t count);
  // Private records with one sort key.
  struct Group {
    uint32_t first, end;
    // If skips_settled_records(): for each private record, how many after it are known to have their flags
    // set. They start as zeros, and workers may share them.
    uint32_t* settled_after;
  };
  // Pairs one public record with a group. The pairs gather until finish_groups(), which must be called before
  // the records change.
  void add_group(FlaggedRecords private_records, Group group, FlaggedRecords public_records,
                 uint32_t public_position);
  void finish_groups(FlaggedRecords private_records, FlaggedRecords public_records);

  // Whether the join needs no more of a record of this input once its flag is set.
  bool is_settled_by_one_partner(const JoinInput& input) const {
    return !forms_pairs_ && input.side() == Side::left;
  }

  // Gives the rows that the flags call for, once they are final. Does nothing if there are no flags.
  void add_flagged(Side side, FlaggedRecords records);
  // Gives rows in which the other side has no part.
  void add_alone(Side side, const uint64_t* records, std::span<const uint32_t> positions);

  // For pairs that have been given before.
  bool only_sets_flags = false;

 private:
  struct Picked {
    const JoinInput* input;
    FlaggedRecords records;
    uint32_t* positions;
  };
  using Pairs = BothSides<Picked>;

  bool needs_only_keys() const { return !forms_pairs_ && condition_ == nullptr && !compares_words_; }
  template <class Test>
  static size_t keep_pairs(const Pairs& pairs, size_t count, Test passes);
  size_t apply_residual(const Pairs& pairs, size_t count);
  void set_flags(const Picked& side, size_t count) const;
  static Matches matches_of(const Pairs& pairs);

  const JoinSpecification& join_;
  BatchPredicate* const condition_;
  const JoinInput& private_;
  const JoinInput& public_;
  const bool compares_words_;
  const bool forms_pairs_;
  MatchBuffer matches_;
  std::array<uint32_t, batch_capacity> grouped_private_, grouped_public_;
  size_t grouped_ = 0;
  Worker* worker_ = nullptr;
  Sink* sink_ = nullptr;
};

}  // namespace tenon::engine

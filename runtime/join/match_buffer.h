#pragma once

#include "runtime/join/record_join.h"

namespace tenon::engine {

using Matches = BothSides<MatchedRecords>;

// Passes one worker's matches to the step that reads them. Many are passed where they lie. A few would not be
// worth a call, nor a batch of their own further on, so their records are collected first.
class MatchBuffer {
 public:
  MatchBuffer(MemoryBudget& budget, const RecordLayout& left, const RecordLayout& right);

  // Without `positions`, the records are taken in turn.
  static MatchedRecords present(const uint64_t* records, const uint32_t* positions = nullptr);
  MatchedRecords absent(Side side) const;

  // What the records point to must last until flush().
  void add(Worker& worker, Sink& sink, const Matches& matches, size_t count);
  void flush(Worker& worker, Sink& sink);

  template <class Body>
  void as_batch(Matches matches, size_t count, const Body& body) const {
    for (size_t side = 0; side < matches.size(); ++side)
      sides_[side].layout.prefetch(matches[side].records, {matches[side].positions, count});
    const std::array<Vector, 2> vectors{{{&matches[0]}, {&matches[1]}}};
    body(Batch{count, vectors});
  }

 private:
  struct Collected {
    Collected(MemoryBudget& budget, const RecordLayout& record_layout);

    const RecordLayout& layout;
    Block records;
    std::array<uint8_t, batch_capacity> is_present;
    std::vector<uint64_t> blank;  // A record, and then any row that it points to.
  };

  BothSides<Collected> sides_;
  size_t count_ = 0;
};

}  // namespace tenon::engine

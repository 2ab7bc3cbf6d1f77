#pragma once

#include "runtime/join/running_join.h"

namespace tenon::engine {

// How unevenly the samples of a join's inputs spread over their keys. A key with many rows in one input makes
// much of the result, yet its few partners may not have been sampled. Then the pairs seen so far vary far
// less than those of other samples would, which only the rows without a partner can tell.
class KeyWeights {
 public:
  // The rows that each sample has of one key.
  void add_key(BothSides<size_t> rows);
  // A phase that adds all keys of these sorted records.
  void add_records(RunningJoin& join, Records private_records, Records public_records);

  // At least 1. By so much the variance that comes from sampling `side` may exceed what the pairs show.
  double hidden_variance(Side side) const;

 private:
  // Of one input: its rows, and their sum when each counts for all rows of its key. Then the same two, where
  // each row also counts once for each of its partners.
  struct Sums {
    double rows = 0, weight = 0, pairs = 0, paired_weight = 0;
  };

  BothSides<Sums> sums_{};
};

}  // namespace tenon::engine

#pragma once

#include "runtime/stream/stream.h"

namespace tenon::engine {

// An inner join of three or more inputs on one key, which is the first column of each.
struct TeamSpecification {
  struct Column {
    size_t input, column;
  };

  bool hashes = false;  // A hash team, rather than an MPSM team.
  std::vector<double> estimated_rows;
  std::vector<Column> output;
};

// If not, the team joins on a hash, and its reader must compare the keys.
bool team_keys_are_exact(const std::vector<StreamPtr>& inputs);
StreamPtr make_team(OperatorContext& context, std::vector<StreamPtr> inputs, TeamSpecification specification);

}  // namespace tenon::engine

#pragma once

#include "runtime/join/join_function.h"
#include "runtime/join/packed_input.h"
#include "runtime/records/key_coding.h"

namespace tenon::engine {

// An inner join of three or more inputs on one key. Its steps are those that pack each input, and then the
// one that reads the matches.
struct TeamSpecification {
  KeyCoding coding;
  bool hashes = false;  // A hash team, rather than an MPSM team.
  std::vector<PackedInputPtr> inputs;
  std::vector<double> estimated_rows;
};

JoinPhases phases_of(const TeamSpecification& team);
// Gives batches of MatchedRecords. `function` is filled in before it runs.
StreamPtr make_team(OperatorContext& context, TeamSpecification specification,
                    std::shared_ptr<const JoinFunction> function);

}  // namespace tenon::engine

#pragma once

#include "runtime/join/join_kind.h"
#include "runtime/stream/stream.h"

namespace tenon::engine {

// Makes any inner join progressive (Dittrich, Seeger, Taylor and Widmayer, 2003). Each round takes in as many
// morsels of both inputs as all rounds before it, and runs the join on the pairs that are new.
class Rounds;
std::shared_ptr<Rounds> make_rounds(OperatorContext& context);

// The part of `input` that the join is to read in its present run. `input` has morsels, and gives the same
// rows each time that one is read.
StreamPtr make_portion(const std::shared_ptr<Rounds>& rounds, Side side, StreamPtr input);
// Runs `join`, which reads both portions, until it has met every pair once.
StreamPtr run_in_rounds(const std::shared_ptr<Rounds>& rounds, StreamPtr join);

}  // namespace tenon::engine

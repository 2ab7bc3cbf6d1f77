#pragma once

#include <string>

#include "runtime/exchange/splitters.h"
#include "runtime/stream/stream.h"

namespace tenon::engine {

// Where a task's rows go. That depends only on their values, so a task that runs again sends each row where
// it went before.
struct Routing {
  size_t key_count = 0;  // The keys are the first columns. Without any, the rows keep their order.
  std::vector<Splitter> splitters;
  Side side = Side::left;
  uint64_t task = 0;       // Equal rows of a hot key go to different ranges if different tasks have them.
  size_t sample_size = 0;  // At least so many keys are drawn, if there are as many rows.
};

struct WrittenPieces {
  std::vector<std::string> pieces;  // One for each range.
  uint64_t rows = 0;
  KeySample sample;
};

WrittenPieces write_pieces(OperatorContext& context, Stream& rows, const Routing& routing);

}  // namespace tenon::engine
